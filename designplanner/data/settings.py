"""Assumptions and plan files. They are parsed as data: nothing in them is evaluated."""

import json
import math
import os
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from designplanner.core import own_words
from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_SETTINGS_BYTES
from designplanner.core.moments import CellMoments, GroupMoments, Moments
from designplanner.core.own_words import PROMPTS
from designplanner.data.decoding import marked_encoding, western
from designplanner.data.table import unreadable
from designplanner.data.words import fold, listing, quoted, suggestion

_MAX_DEPTH = 32


def read_json(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The object in a JSON file, with its keys as they are written."""
    return _parse_json(*_read_text(path))


def read_assumptions(source: str | os.PathLike[str] | Mapping[str, Any] | Moments) -> Moments:
    return source if isinstance(source, Moments) else moments_in(*assumed(source))


def assumed(source: object) -> tuple[dict[str, Any], str]:
    """The content of an assumptions file, with its keys folded, and its name."""
    if isinstance(source, Mapping):
        content, name = source, "the assumptions"
    elif isinstance(source, str | os.PathLike):
        text, name = _read_text(source)
        content = (_parse_json if text.lstrip().startswith(("{", "/")) else _parse_toml)(text, name)
    else:
        raise InputError(
            f"Assumptions are a path or a mapping, not {type(source).__name__}.",
            code="wrong-type",
            options=("moments",),
        )
    return _tidy(content, name, ()), name


def moments_in(content: Mapping[str, Any], name: str) -> Moments:
    try:
        return Moments.model_validate(content)
    except ValidationError as error:
        raise explain(error, name) from error


def read_words(source: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, str]:
    """The researcher's own words, without the keys that are left empty."""
    if isinstance(source, Mapping):
        content, name = source, "the words"
    elif isinstance(source, str | os.PathLike):
        text, name = _read_text(source)
        content = _parse_toml(own_words.as_typed(text), name, has_text=True)
    else:
        raise InputError(
            f"Words are a path or a mapping, not {type(source).__name__}.",
            code="wrong-type",
            options=("words",),
        )
    found = {}
    for key, value in _with_folded_keys(content, name).items():
        if key not in PROMPTS:
            hint = suggestion(key, PROMPTS) or f" The keys are {', '.join(PROMPTS)}."
            raise InputError(
                f"In {name}, {quoted(key)} is not a known key.{hint}",
                code="invalid-content",
                options=("words",),
            )
        if not isinstance(value, str | date):
            raise InputError(
                f"In {name}, {quoted(key)} should be text, in quotes.",
                code="invalid-content",
                options=("words",),
            )
        found[key] = own_words.tidied(str(value))
    return {key: words for key, words in found.items() if words}


def read_study(source: object) -> tuple[dict[str, Any], str]:
    """With Python's names for the options, and the file's own name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A study is the path of a TOML file, not {type(source).__name__}.",
            code="wrong-type",
            options=("study",),
        )
    text, name = _read_text(source)
    content = _parse_toml(own_words.as_typed(text), name, has_text=True).items()
    return _without_repeats(((k.lstrip("-").replace("-", "_"), x) for k, x in content), name), name


def _read_text(source: str | os.PathLike[str]) -> tuple[str, str]:
    path = Path(os.path.expanduser(source))
    name = "standard input" if str(source) == "-" else path.name
    try:
        if str(source) == "-":
            data = sys.stdin.buffer.read(MAX_SETTINGS_BYTES + 1)
        else:
            with path.open("rb") as file:
                data = file.read(MAX_SETTINGS_BYTES + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from error
    if len(data) > MAX_SETTINGS_BYTES:
        raise InputError(
            f"{name} is larger than {MAX_SETTINGS_BYTES:,} bytes, the limit for a plan or "
            "assumptions. Check that it is the right file.",
            code="over-limit",
        )
    encoding = marked_encoding(data)
    text = data.decode(encoding, "replace") if encoding else western(data)
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)  # as pasted from Markdown
    if not text.strip():
        raise InputError(f"{name} is empty.", code="no-data")
    return text, name


def _parse_toml(text: str, name: str, *, has_text: bool = False) -> dict[str, Any]:
    # Word processors substitute these, which can be undone where no value is text.
    text = text if has_text else text.translate(str.maketrans("\u00a0\u2212\u201c\u201d", ' -""'))
    if _too_dotted(text):
        raise _too_deep(name)
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise _too_deep(name) from error
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().split("\n")[-1]
        hint = " Write decimals with a point, as in 0.3." if re.search(r"\d,\d|= *\.", line) else ""
        if has_text:
            hint = " Put text between straight quotes."
        raise InputError(
            f"{name} is not valid TOML: {error}, in {quoted(line.strip())}.{hint}",
            code="invalid-content",
        ) from error


def _too_dotted(text: str) -> bool:
    """The TOML parser takes quadratic time over a key with thousands of parts."""
    return any(line.count(".") > 1000 for line in text.split("\n"))


def _parse_json(text: str, name: str) -> dict[str, Any]:
    try:
        content = json.loads(text, object_pairs_hook=lambda pairs: _without_repeats(pairs, name))
    except InputError:
        raise
    except RecursionError as error:
        raise _too_deep(name) from error
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 25, 0) : error.pos + 25]
        raise InputError(
            f"{name} is not valid JSON: {error.msg} (line {error.lineno}, column {error.colno}), "
            f"near {quoted(' '.join(near.split()))}.",
            code="invalid-content",
        ) from error
    except ValueError as error:
        raise InputError(
            f"{name} holds a number with too many digits.", code="invalid-content"
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{name} should hold one JSON object, in braces.", code="invalid-content")
    _check_json(content, name, ())
    return content


def _check_json(value: Any, name: str, path: tuple[str | int, ...]) -> None:
    if len(path) > _MAX_DEPTH:
        raise _too_deep(name)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(
            f"In {name}, {_dotted(path)} is {value}, but must be a finite number.",
            code="invalid-content",
        )
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _check_json(item, name, (*path, key))


def _too_deep(name: str) -> InputError:
    return InputError(
        f"{name} is nested more than {_MAX_DEPTH} levels deep, which is the limit.",
        code="over-limit",
    )


def _without_repeats(pairs: Iterable[tuple[str, Any]], name: str) -> dict[str, Any]:
    found = {}
    for key, value in pairs:
        if key in found:
            raise InputError(
                f"The key {quoted(key)} is given twice in {name}. Keep one.", code="invalid-content"
            )
        found[key] = value
    return found


def folded_key(key: object) -> str:
    return re.sub(r"[ -]", "_", fold(str(key)))


def _with_folded_keys(content: Mapping[str, Any], name: str) -> dict[str, Any]:
    return _without_repeats(((folded_key(key), value) for key, value in content.items()), name)


def _tidy(value: Any, name: str, path: tuple[str, ...]) -> Any:
    """Folds the keys, and refuses true and false, which validation would take for 1 and 0."""
    if isinstance(value, bool):
        raise InputError(
            f"In {name}, {_dotted(path)} is {str(value).lower()}, not a number.",
            code="invalid-content",
        )
    if not isinstance(value, Mapping):
        return value
    if len(path) > _MAX_DEPTH:
        raise _too_deep(name)
    pairs = _with_folded_keys(value, name).items()
    return {key: _tidy(item, name, (*path, key)) for key, item in pairs}


def _dotted(path: Iterable[str | int]) -> str:
    return quoted(".".join(map(str, path)))


def explain(error: ValidationError, where: str) -> InputError:
    """The first fault, in plain words. An unknown key comes first, as it explains a missing one."""
    faults = error.errors()
    fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
    path, kind = fault["loc"], fault["type"]
    if kind == "extra_forbidden":
        lacking = [
            str(each["loc"][-1])
            for each in faults
            if each["type"] == "missing" and each["loc"][:-1] == path[:-1]
        ]
        known = _keys_at(path[:-1]) if error.title == "Moments" else []
        hint = suggestion(str(path[-1]), lacking) or suggestion(str(path[-1]), known)
        if not hint and (known or lacking):
            hint = f" Expected there: {listing([quoted(key) for key in known or lacking])}."
        return InputError(
            f"In {where}, {_dotted(path)} is not a known key.{hint}", code="invalid-content"
        )
    if kind == "missing":
        return InputError(f"In {where}, {_dotted(path)} is missing.", code="invalid-content")
    if kind == "value_error":
        place = f", at {_dotted(path)}" if path else ""
        message = f"In {where}{place}: {fault['msg'].removeprefix('Value error, ')}."
        if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
            return InputError(message, code=cause.code, options=cause.options)
        return InputError(message, code="invalid-content")
    subject = _dotted(path) if path else "the content"
    value = quoted(str(fault["input"]))
    return InputError(
        f"In {where}, {subject} is {value}, but {_demand(fault)}.", code="invalid-content"
    )


def _keys_at(path: tuple[str | int, ...]) -> list[str]:
    return list((Moments, GroupMoments, CellMoments)[min(len(path), 2)].model_fields)


def _demand(fault: Any) -> str:
    if fault["type"] in {"model_type", "dict_type"}:
        return "should be a table of keys and values"
    if fault["type"] in {"float_parsing", "float_type"}:
        return "should be a number, such as 0.3"
    bounds = {"gt": "greater than", "ge": "at least", "lt": "less than", "le": "at most"}
    for bound, limit in fault.get("ctx", {}).items():
        if bound in bounds:
            return f"should be {bounds[bound]} {limit:g}"
    return re.sub(r"^\w+ should", "should", str(fault["msg"]))
