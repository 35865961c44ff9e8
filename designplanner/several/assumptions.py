"""Reads an assumptions file that names its treatments."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pydantic import ValidationError

from designplanner.core.errors import InputError
from designplanner.core.groups import NO_RULE, ONE_RULE
from designplanner.core.limits import MAX_TREATMENTS
from designplanner.core.moments import CellMoments, Moments
from designplanner.data.settings import assumed, explain, folded_key, moments_in
from designplanner.data.words import key, listing, quoted, suggestion
from designplanner.several.records import SHARE, CellTable

_ROUNDED = 0.011  # by which shares such as 0.33 may miss 1


def read(source: object) -> Moments | CellTable:
    """Of either shape."""
    if isinstance(source, Moments | CellTable):
        return source
    content, name = assumed(source)
    if not {"treatments", "groups"} & set(content):
        return moments_in(content, name)
    _require_keys(content, ["treatments", "groups"], name)
    labels, groups = _labels(content["treatments"], name), content["groups"]
    by_key = {folded_key(label): label for label in labels}
    kinds = by_key, {x: x for x in ONE_RULE.keys}, {NO_RULE.keys[1]: NO_RULE.keys[1]}
    names = next((x for x in kinds if isinstance(groups, Mapping) and {*groups} <= {*x}), None)
    if not (names and groups):
        raise _invalid(
            name,
            "the groups should be named for the treatments that the rule picks, or else be "
            "'targeted' and 'untargeted'",
        )
    found = {
        names[x]: _group(own, by_key, f"group {quoted(x)} of {name}") for x, own in groups.items()
    }
    total = sum(group[SHARE] for group in found.values())
    if abs(total - 1) > _ROUNDED:
        raise _invalid(name, f"the groups' shares add up to {total:g}, and should add up to 1")
    if len({group[x].rate is None for group in found.values() for x in labels}) > 1:
        raise _invalid(name, "give a rate in every cell, or a mean and an sd in every cell")
    whole = {x: own | {SHARE: own[SHARE] / total} for x, own in found.items() if own[SHARE]}
    return CellTable(treatments=labels, groups=whole)


def _invalid(where: str, problem: str) -> InputError:
    return InputError(f"In {where}, {problem}.", code="invalid-content", options=("moments",))


def _require_keys(content: object, wanted: list[str], where: str) -> None:
    if not isinstance(content, Mapping):
        raise _invalid(where, "there should be a table of keys and values")
    for name in (name for name in content if name not in wanted):
        hint = suggestion(name, wanted) or f" The keys are {listing(list(map(quoted, wanted)))}."
        raise InputError(
            f"In {where}, {quoted(name)} is not a known key.{hint}", code="invalid-content"
        )
    for name in (name for name in wanted if name not in content):
        raise _invalid(where, f"{quoted(name)} is missing")


def _labels(given: object, name: str) -> tuple[str, ...]:
    if not isinstance(given, list | tuple) or not all(isinstance(x, str | int) for x in given):
        raise _invalid(name, "'treatments' should be a list of labels, the control first")
    labels = tuple(str(label).strip() for label in given)
    if not 2 <= len(labels) <= MAX_TREATMENTS:
        raise InputError(
            f"{name} has {len(labels)} treatments, and takes from 2 to {MAX_TREATMENTS} with the "
            "control.",
            code="over-limit",
            options=("moments",),
        )
    if any(len({*map(form, labels)} - {SHARE, ""}) < len(labels) for form in (folded_key, key)):
        raise _invalid(name, "each treatment needs a label of its own, other than 'share'")
    return labels


def _group(content: Any, by_key: dict[str, str], where: str) -> dict[str, Any]:
    _require_keys(content, [SHARE, *by_key], where)
    if not (isinstance(share := content[SHARE], Real) and 0 <= float(share) <= 1):
        raise _invalid(where, "the share should be a number from 0 to 1")
    found: dict[str, Any] = {SHARE: float(share)}
    for name, label in by_key.items():
        try:
            found[label] = CellMoments.model_validate(content[name])
        except ValidationError as error:
            raise explain(error, f"{quoted(label)} of {where}") from error
        if found[label].is_curve:
            raise _invalid(where, "a time to an event cannot be used with several treatments")
    return found
