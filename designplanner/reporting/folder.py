"""Writes a plan or a result, with its documents, into a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from designplanner.core.errors import InputError
from designplanner.core.output import Output, is_listed, require_own
from designplanner.core.own_words import WORDS_FILE, template
from designplanner.core.results import EvaluationRecord
from designplanner.data import read_json, read_words
from designplanner.reporting.blocks import Block, Picture
from designplanner.study.stored import PlanRecord

PLAN, RESULTS = "plan.json", "results.json"
_KINDS = ("html", "md", "tex", "docx")
_COPYING = 60  # seconds by which a folder's files may differ in age, once it has been copied


def stored(path: Path) -> dict[str, Any]:
    """The content of a plan.json or a results.json, or nothing if that is not what it is."""
    try:
        content = read_json(path) if os.path.isfile(path) else {}
    except InputError:
        return {}
    return (
        content if "schema_version" in content and {"designs", "estimates"} & set(content) else {}
    )


def of_a_release(record: Path, path: Path) -> bool:
    """A release wrote its JSON last, so a later file beside it has been edited."""
    if not (content := stored(record)) or is_listed(record):
        return False
    if path.suffix in (".csv", ".toml") and path.parent == record.parent:
        return False  # it wrote none of these beside its JSON
    if path != record:
        return os.path.getmtime(path) <= os.path.getmtime(record) + _COPYING
    try:
        return record.name != PLAN or not PlanRecord.model_validate(content).edited
    except ValidationError:
        return False


def _documents(folder: Path, stem: str) -> list[Path]:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(
            f"--out must name a folder, and {folder} is a file.", code="unwritable-file"
        )
    return [folder / f"{stem}.{kind}" for kind in _KINDS]


def claim_for_plan(output: Output, folder: Path, *, force: bool) -> None:
    for path in (folder / PLAN, *_documents(folder, "report")):
        output.claim(path, force=force)
        require_own(path, partial(of_a_release, folder / PLAN))


def results_page(folder: Path) -> Path:
    """Beside a plan, the pre-registration keeps the name report.html."""
    return folder / ("results.html" if os.path.exists(folder / PLAN) else "report.html")


def claim_for_results(output: Output, folder: Path) -> None:
    for path in (folder / RESULTS, *_documents(folder, results_page(folder).stem)):
        output.claim(path)
        require_own(path, partial(of_a_release, folder / RESULTS))


def words_in(folder: str | os.PathLike[str] | None) -> Path | None:
    """The file of words that an earlier run left there, if anything has been written in it."""
    path = None if folder is None else Path(folder).expanduser() / WORDS_FILE
    return path if path and os.path.isfile(path) and read_words(path) else None


def write_plan(
    plan: PlanRecord, blocks: list[Block], folder: Path, output: Output, study: str | None
) -> Path:
    """Into a folder that has been claimed. `study` is the file that would make it again."""
    from designplanner.reporting import cases_summary, pictures, preregistration

    same = stored(folder / PLAN).get("fingerprint") == plan.fingerprint
    if stored(folder / RESULTS) and not same:
        raise InputError(
            f"{folder} holds a trial's results, which would stand beside a plan that is not "
            "theirs. Choose another --out.",
            code="output-exists",
        )
    page, title = folder / "report.html", preregistration.title(plan)
    files = _rendered(page, title, blocks, pictures.OF_PLAN)
    if not (plan.amendment or os.path.exists(folder / WORDS_FILE)):
        files[folder / WORDS_FILE] = template()
    if plan.table or output.may_replace(folder / "table.csv"):
        files[folder / "table.csv"] = cases_summary.as_csv(plan) if plan.table else None
    files |= _study_file(folder / "study.toml", study, output)
    files[folder / PLAN] = plan.model_dump_json(indent=2) + "\n"
    output.write(files, partial(of_a_release, folder / PLAN), handed_over=[folder / WORDS_FILE])
    return page


def write_results(
    result: EvaluationRecord, blocks: list[Block], folder: Path, output: Output, study: str | None
) -> Path:
    from designplanner.reporting import pictures, results_report

    claim_for_results(output, folder)
    page = results_page(folder)
    _keep_look(result, folder / RESULTS)
    title = results_report.title(result)
    files = _rendered(page, title, blocks, pictures.OF_RESULTS)
    beside_plan = os.path.exists(folder / PLAN)
    files |= _study_file(folder / f"{'results-' * beside_plan}study.toml", study, output)
    files[folder / RESULTS] = result.model_dump_json(indent=2) + "\n"
    output.write(files, partial(of_a_release, folder / RESULTS))
    return page


def _study_file(path: Path, text: str | None, output: Output) -> dict[Path, str | None]:
    """Where that name is the user's own file, or an input, it goes beside it."""
    spare = path.with_stem(f"{path.stem}-as-run")
    if output.may_replace(path):
        return {path: text} | ({spare: None} if output.may_replace(spare) else {})
    is_same = text is not None and os.path.isfile(path) and path.read_bytes() == text.encode()
    return {spare: None if is_same else text} if output.may_replace(spare) else {}


def _keep_look(result: EvaluationRecord, path: Path) -> None:
    """The next look rests on it, so only the same look, with the same finding, may replace it."""
    if not isinstance(look := stored(path).get("interim"), dict):
        return
    new = result.interim
    if not (new and look.get("look") == new.look and abs(look.get("z", 0) - new.z) < 1e-9):
        raise InputError(
            f"{path} holds look {look.get('look')}, which must be kept. Choose another --out.",
            code="output-exists",
        )


def _rendered(
    page: Path, title: str, blocks: list[Block], own_figures: Iterable[str]
) -> dict[Path, str | bytes | None]:
    from designplanner.reporting import html, latex, markdown, word

    figures = page.parent / "figures"
    # A figure of an earlier run must not pass for one of this run.
    files: dict[Path, str | bytes | None] = {
        figures / f"{name}.{kind}": None for name in own_figures for kind in ("svg", "png")
    }
    for block in blocks:
        if isinstance(block, Picture):
            files[figures / f"{block.name}.svg"] = block.svg
            files[figures / f"{block.name}.png"] = block.png
    return files | {
        page: html.render(title, blocks),
        page.with_suffix(".md"): markdown.render(title, blocks),
        page.with_suffix(".tex"): latex.render(title, blocks),
        page.with_suffix(".docx"): word.render(title, blocks),
    }
