"""A step's fields as the browser holds them, and the options that they stand for."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from designplanner.app.labels import NO_RULE
from designplanner.app.steps import Step, holds
from designplanner.core import checks
from designplanner.core.estimands import ATE, PAPE
from designplanner.options import Option

REST = "_rest"  # ends the name of a pair's second field
_FLAG_OF = {"from-table": "summary", "from-baseline": "baseline", "in-turn": "schedule"}


@dataclass(frozen=True)
class Form:
    step: Step
    typed: Mapping[str, Any]  # text, or true or false, from the browser
    known: frozenset[str] = frozenset()  # facts about its files and its plan

    def answer(self, question: str) -> str:
        answers = self.step.questions.get(question, ("",))
        return next((each for each in answers if each == self.typed.get(question)), answers[0])

    def answering(self, name: str, value: object) -> Form:
        return replace(self, typed={**self.typed, name: value})

    @cached_property
    def _values(self) -> dict[str, Any]:
        has_rule = self.answer("question") != NO_RULE
        found = {
            name: _value(
                option, self.typed.get(name), self.typed.get(name + REST) if has_rule else ""
            )
            for name, option in self.step.fields.items()
        }
        return {name: value for name, value in found.items() if value is not None}

    @cached_property
    def facts(self) -> set[str]:
        """A field that does not apply is no reason for another to."""
        fixed = {*self.known, *map(self.answer, self.step.questions)}
        return fixed | self._values.keys() & self._applying(fixed | self._values.keys())

    def _applying(self, facts: Collection[str]) -> list[str]:
        return [name for name in self.step.fields if holds(self.step.needs.get(name, ""), facts)]

    @cached_property
    def shown(self) -> list[str]:
        return self._applying(self.facts)

    @property
    def first(self) -> list[str]:
        return [
            x for x, when in self.step.first.items() if x in self.shown and holds(when, self.facts)
        ]

    @property
    def files(self) -> list[str]:
        return [name for name, when in self.step.files.items() if holds(when, self.facts)]

    @property
    def lacking(self) -> list[list[str]]:
        """Of each list of fields, one must be filled in."""
        required = self.step.required.items()
        due = (names for names, when in required if holds(when, self.facts))
        return [names.split("|")[:2] for names in due if not holds(names, self.facts)]

    @property
    def options(self) -> dict[str, Any]:
        """Only those that are shown count."""
        found = {name: self._values[name] for name in self.shown if name in self._values}
        found |= {_FLAG_OF[x]: True for x in map(self.answer, self.step.questions) if x in _FLAG_OF}
        question = self.answer("question")
        # A plan's usual question goes without saying, unless its prices would change it.
        is_usual = self.step.questions.get("question", ("",))[0] == question
        if question and not (
            is_usual and found.keys().isdisjoint({"value_per_outcome", "holdout"})
        ):
            found["estimand"] = ATE.name if question == NO_RULE else question
        return found


def _value(option: Option, typed: object, rest: object) -> Any:
    """None where the field is as it was at first."""
    if option.kind == "flag":
        return None if typed is None or bool(typed) == bool(option.default) else bool(typed)
    text = str(typed or "").strip()
    if option.kind == "pair" and str(rest or "").strip():
        return _number(text), _number(str(rest))
    if option.kind == "repeated":
        # A name that was picked from the list is still waiting for its values.
        waits = option.name in ("vary", "levels")
        lines = [
            x.strip()
            for x in text.splitlines()
            if x.strip() and not (waits and x.strip().endswith("="))
        ]
        return lines or None
    if not text:
        return None
    return _number(text) if option.kind in ("number", "whole", "pair") else text


def _number(text: str) -> object:
    """Or else the text, for the option's own check to refuse."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()


def filled(step: Step, options: Mapping[str, Any], files: Collection[str]) -> dict[str, Any]:
    """Every field of a step, as these options and these files would have it."""
    typed: dict[str, Any] = {}
    for name, option in step.fields.items():
        typed |= _typed(option, options.get(name))
    answers = _answers(options, files)
    return typed | {
        name: answers[name] if answers.get(name) in choices else choices[0]
        for name, choices in step.questions.items()
    }


def _typed(option: Option, value: Any) -> dict[str, Any]:
    name = option.name
    if option.kind == "flag":
        return {name: bool(option.default if value is None else value)}
    if option.kind == "pair":
        first, rest = map(_text, option.checked(value)) if value is not None else ("", "")
        return {name: first, name + REST: "" if rest == first else rest}
    if option.kind == "choice" and value is not None:
        return {name: checks.choice(option.flag[2:], value, option.choices)}
    if isinstance(value, Mapping):  # of names, each with its values
        value = [f"{key}={','.join(map(_text, _several(x)))}" for key, x in value.items()]
    parts = [_text(each) for each in _several(value)]
    if option.kind == "columns" and not isinstance(value, str):
        parts = [f'"{each}"' if "," in each else each for each in parts]
    return {name: ("\n" if option.kind == "repeated" else ",").join(parts)}


def _several(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _text(value: object) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _answers(options: Mapping[str, Any], files: Collection[str]) -> dict[str, str]:
    def any_of(*names: str) -> bool:
        return any(options.get(name) not in (None, False) for name in names)

    has_rule = any_of("rule", "score", "learner", "share_targeted", "budget", "summary")
    question = str(options.get("estimand", ""))
    if question == ATE.name and not (has_rule or {"moments", "plan"} & set(files)):
        question = NO_RULE
    elif not question and "trial" not in files:
        compares, nets = (
            any_of("versus_rule", "versus_score"),
            any_of("value_per_outcome", "holdout"),
        )
        question = "difference" if compares else "gain-over-none" if nets else PAPE.name
    known = next((answer for answer, flag in _FLAG_OF.items() if options.get(flag)), None)
    known = known or next((f"from-{x}" for x in ("pilot", "moments") if x in files), "from-guesses")
    measured = (
        "a-time" if any_of("horizon") else "an-event" if any_of("control_rate") else "a-number"
    )
    return {
        "question": question,
        "known": known,
        "measured": measured,
        "enrolment": "in-turn" if options.get("schedule") or "extend" in files else "at-once",
        "under": "uploaded" if "plan" in files else "no-plan",
    }
