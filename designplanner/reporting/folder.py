"""Writes a plan or a result, with its documents, into a folder."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from designplanner.core.errors import InputError
from designplanner.core.files import refuse_to_replace, write_atomically
from designplanner.core.own_words import WORDS_FILE, template
from designplanner.core.results import EvaluationRecord
from designplanner.data import read_json, read_words
from designplanner.reporting.blocks import Block, Picture
from designplanner.study.stored import PlanRecord

_KINDS = ("html", "md", "tex", "docx")


def check_plan_folder(folder: Path, *, force: bool) -> None:
    _require_folder(folder)
    refuse_to_replace(folder / "plan.json", force=force)
    for kind in _KINDS:
        refuse_to_replace(folder / f"report.{kind}", force=force)


def words_in(folder: str | os.PathLike[str] | None) -> Path | None:
    """The file of words that an earlier run left there, if anything has been written in it."""
    path = None if folder is None else Path(folder).expanduser() / WORDS_FILE
    return path if path and os.path.isfile(path) and read_words(path) else None


def _require_folder(folder: Path) -> None:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(
            f"--out must name a folder, and {folder} is a file.", code="unwritable-file"
        )


def results_page(folder: Path) -> Path:
    """Beside a plan, the pre-registration keeps the name report.html."""
    _require_folder(folder)
    stem = "results" if os.path.exists(folder / "plan.json") else "report"
    for path in (folder / f"{stem}.{kind}" for kind in _KINDS):
        if os.path.exists(path) and not os.path.exists(folder / "results.json"):
            raise InputError(
                f"{path} exists, and evaluate did not write it. Choose another --out.",
                code="output-exists",
            )
    return folder / f"{stem}.html"


def write_plan(plan: PlanRecord, folder: Path, *, force: bool) -> Path:
    from designplanner.reporting import pictures, preregistration

    check_plan_folder(folder, force=force)
    page = folder / "report.html"
    _write_documents(
        page, preregistration.title(plan), preregistration.blocks(plan), pictures.OF_PLAN
    )
    if not (plan.amendment or os.path.exists(folder / WORDS_FILE)):
        write_atomically(folder / WORDS_FILE, template())
    # Last, so that a folder with a plan in it is always complete.
    write_atomically(folder / "plan.json", plan.model_dump_json(indent=2) + "\n")
    return page


def write_results(result: EvaluationRecord, folder: Path) -> Path:
    from designplanner.reporting import pictures, results_report

    page = results_page(folder)
    _keep_earlier_look(result, folder / "results.json")
    _write_documents(
        page, results_report.title(result), results_report.blocks(result), pictures.OF_RESULTS
    )
    write_atomically(folder / "results.json", result.model_dump_json(indent=2) + "\n")
    return page


def _keep_earlier_look(result: EvaluationRecord, path: Path) -> None:
    """The next look rests on it, so only the same look may replace it."""
    try:
        stored = read_json(path).get("interim") if os.path.exists(path) else None
    except InputError:
        return
    look = stored.get("look") if isinstance(stored, dict) else None
    if look not in (None, result.interim and result.interim.look):
        raise InputError(
            f"{path} holds look {look}, which must be kept. Choose another --out.",
            code="output-exists",
        )


def _write_documents(
    page: Path, title: str, blocks: list[Block], own_figures: Iterable[str]
) -> None:
    from designplanner.reporting import html, latex, markdown, word

    # Everything is rendered before anything is written.
    files: dict[Path, str | bytes] = {
        page: html.render(title, blocks),
        page.with_suffix(".md"): markdown.render(title, blocks),
        page.with_suffix(".tex"): latex.render(title, blocks),
        page.with_suffix(".docx"): word.render(title, blocks),
    }
    figures = page.parent / "figures"
    for block in blocks:
        if isinstance(block, Picture):
            files |= {
                figures / f"{block.name}.svg": block.svg,
                figures / f"{block.name}.png": block.png,
            }
    for path, content in files.items():
        write_atomically(path, content)
    # A figure of an earlier run must not pass for one of this run.
    for stale in {
        figures / f"{name}.{kind}" for name in own_figures for kind in ("svg", "png")
    } - set(files):
        stale.unlink(missing_ok=True)
