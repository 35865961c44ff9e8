"""A field for each option, from what the table of options says of it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from htmltools import Tag, TagChild, tags

from designplanner.app.form import REST
from designplanner.app.labels import CHOICES, in_labels, label
from designplanner.app.steps import Step
from designplanner.options import Option, varied

# The field that names the column whose labels each of these offers.
_LABELS_OF = {
    "treated": "treatment",
    "treatments": "treatment",
    "control": "treatment",
    "targeted": "rule",
    "event_label": "event",
}
_SHARES = ("P", "SHARE", "A,B")
_HINTS = {
    "treatments": "Only if there are several. Give their labels, and the control's below.",
    "vary": "Pick an input, and type its values after the sign, as in power=0.8,0.9. A second "
    "line makes a grid. Write the targeted and the rest as 0.35/0.2.",
    "effect_targeted": "In the outcome's units. For an event, 0.15 is 15 percentage points.",
    "relative": "Then 0.15 is 15% of the level without treatment.",
    "words": "For eligibility, ethics and the like: download \u201cGaps to fill in\u201d, "
    "write in it with any text editor, and choose it here.",
    "levels": "A stratum and its levels on each line, as in site=A,B,C.",
}


def _id(step: Step, name: str) -> str:
    return f"{step.name}-{name}"


def _field(step: Step, name: str, *content: TagChild, hint: str = "") -> Tag:
    return tags.div(
        *content,
        tags.div(
            tags.div(hint, class_="hint") if hint else None,
            tags.div(class_="remarks"),
            id=_id(step, f"{name}-about"),
        ),
        class_="field",
        data_field=name,
    )


def _control(step: Step, name: str, about: str | None = None) -> dict[str, Any]:
    described = _id(step, f"{about or name}-about")
    return {"id": _id(step, name), "name": name, "aria_describedby": described}


def _label(step: Step, name: str) -> Tag:
    return tags.label(label(name), for_=_id(step, name))


def _select(choices: Mapping[str, str], chosen: object, **attributes: Any) -> Tag:
    options = (tags.option(text, value=x, selected=x == chosen) for x, text in choices.items())
    return tags.select(*options, class_="form-select", data_shiny_no_bind_input="", **attributes)


def _text(value: str, **attributes: Any) -> Tag:
    return tags.input(
        type="text",
        value=value,
        class_="form-control",
        data_shiny_no_bind_input="",
        **attributes,
    )


def question(step: Step, name: str, typed: Mapping[str, Any]) -> Tag:
    choices = {answer: CHOICES[name][answer] for answer in step.questions[name]}
    return _field(
        step, name, _label(step, name), _select(choices, typed[name], **_control(step, name))
    )


def of_option(step: Step, option: Option, typed: Mapping[str, Any]) -> Tag:
    name = option.name
    hint = _HINTS.get(name) or in_labels(
        option.help.replace("May be repeated.", "One on each line.")
    )
    if (
        min(option.bounds.get(end, 2) for end in ("below", "at_most")) <= 1
        and option.metavar in _SHARES
    ):
        hint += " Write 30% as 0.3."
    if option.kind == "flag":
        box = tags.input(
            type="checkbox",
            checked=typed[name],
            class_="form-check-input",
            data_shiny_no_bind_input="",
            **_control(step, name),
        )
        return _field(step, name, tags.div(box, _label(step, name), class_="form-check"), hint=hint)
    return _field(step, name, _label(step, name), _entry(step, option, typed), hint=hint)


def _entry(step: Step, option: Option, typed: Mapping[str, Any]) -> Tag:
    name, control = option.name, _control(step, option.name)
    usual = "" if option.default is None else str(option.default)
    if option.choices:
        others = (x for x in option.choices if option.default_is_silent or x != option.default)
        blank = {"": f"As usual ({usual})" if usual else "Not set"}
        return _select(blank | {x: x for x in others}, typed[name], **control)
    if option.kind == "pair":
        rest = _control(step, name + REST, name) | {"aria_label": f"{label(name)}, among the rest"}
        return tags.div(
            tags.div(tags.span("The targeted"), _text(typed[name], **control)),
            tags.div(
                tags.span("The rest"), _text(typed[name + REST], placeholder="the same", **rest)
            ),
            class_="pair",
        )
    if option.kind == "repeated":
        entry = tags.textarea(
            typed[name], rows=1, class_="form-control", data_shiny_no_bind_input="", **control
        )
    else:
        entry = _text(typed[name], placeholder=usual, **control)
    return tags.div(entry, _picker(step, option), class_="entry")


def _picker(step: Step, option: Option) -> Tag | None:
    """A list from which to fill the field. The browser puts a file's columns or labels in it."""
    name, choices = option.name, {"": "Pick"}
    if name == "vary":
        open_to = (x for x in varied.open_to(step.verb.options) if x in step.fields)
        choices |= {step.fields[x].flag[2:]: label(x) for x in open_to}
    elif not re.match("COL|LABEL", option.metavar):
        return None
    adds = {"columns": ",", "repeated": "\n"}.get(option.kind, "")
    return _select(
        choices,
        "",
        aria_label=f"Pick for: {label(name)}",
        data_picks=name,
        data_from="own" if name == "vary" else _LABELS_OF.get(name, "columns"),
        data_joins=adds,
        data_ends="=" * ("=" in option.metavar),
        hidden=name != "vary",
    )


def of_file(step: Step, name: str, upload: Tag) -> Tag:
    chosen = tags.div(
        tags.span(class_="name"),
        tags.button("Remove", type="button", class_="btn btn-link", data_action=f"remove:{name}"),
        class_="chosen",
        hidden=True,
    )
    hint = _HINTS.get(name) or "Optional." * (name in step.optional)
    return _field(step, name, upload, chosen, hint=hint).add_class("file")
