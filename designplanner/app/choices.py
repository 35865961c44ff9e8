"""The choices that the Study would refuse, each with its reason."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path

from designplanner.api.command import name_of
from designplanner.app.call import Call
from designplanner.app.form import Form
from designplanner.app.labels import in_labels
from designplanner.core.errors import InputError
from designplanner.several import study as several
from designplanner.study.build import study_of
from designplanner.study.stored import PlanRecord

TICKED = "true"


def unavailable(
    form: Form, files: Mapping[str, Path], plan: PlanRecord | None
) -> dict[str, dict[str, str]]:
    """By field, and then by choice."""

    def refusal(tried: Form) -> str | None:
        data = files.get(form.step.data)
        try:
            given = Call(form.step.name, tried.options, files).given
            if several.applies(given, plan):
                several.study_of(given, plan)
            else:
                study_of(given, plan, data=name_of(data))
        except InputError as error:
            return error.message if error.code == "unsupported-combination" else None
        return None

    found: dict[str, dict[str, str]] = {}
    # Where the form is refused as it stands, no one choice is to blame.
    standing = refusal(form)
    for name, value in _others(form):
        if (reason := refusal(form.answering(name, value))) not in (None, standing):
            found.setdefault(name, {})[TICKED if value is True else str(value)] = in_labels(
                reason or ""
            )
    return found


def _others(form: Form) -> Iterator[tuple[str, str | bool]]:
    for answer in form.step.questions.get("question", ()):
        if answer != form.answer("question"):
            yield "question", answer
    for name in form.shown:
        option, typed = form.step.fields[name], form.typed.get(name)
        if option.kind == "flag" and not typed:
            yield name, True
        yield from ((name, each) for each in option.choices if each != typed)
