"""Assumptions and plan files."""

import json
import tomllib

import pytest

from designplanner.core.errors import InputError
from designplanner.core.limits import MAX_SETTINGS_BYTES
from designplanner.core.moments import Moments
from designplanner.data import read_assumptions, read_json

TOML = """# Café study
p_f = 0.3
[targeted]
treated = { mean = 5.0, sd = 2.0 }
control = { mean = 2.0, sd = 1.5 }
[untargeted]
treated = { mean = 1.0, sd = 1.0 }
control = { mean = 2.5, sd = 1.7 }
"""
CONTENT = tomllib.loads(TOML)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "settings").write_bytes(text.encode(encoding))
        return tmp_path / "settings"

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("text", [TOML.replace("\n", "\r\n"), TOML.upper(), json.dumps(CONTENT)])
def test_assumptions_as_people_save_them(saved, text, encoding):
    moments = Moments.model_validate(CONTENT)
    assert read_assumptions(saved(text, encoding)) == read_assumptions(CONTENT) == moments


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[targeted]", "[targetted]", "'targetted' is not a known key. Did you mean 'targeted'"),
        ("mean = 5.0", "maen = 5.0", "'targeted.treated.maen' .* Did you mean 'mean'"),
        ("p_f = 0.3", "", "'p_f' is missing"),
        ("0.3", "30", "'p_f' is '30', but should be at most 1"),
        ("0.3", "true", "'p_f' is true"),
        ("0.3", "nan", "'p_f' is 'nan'"),
        ("0.3", "0,3", "line 2.*with a point"),
        ("0.3", '"1/3"', "should be a number"),
        ("0.3", "0.3\nP_F = 0.4", "twice"),
        ("0.3", "[" * 5000, "nested"),
        ("sd = 1.5", "sd = -1", "'targeted.control.sd' is '-1'"),
        (", sd = 1.5", "", "'targeted.control': give both mean and sd"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_in_assumptions_names_its_key(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_assumptions(saved(TOML.replace(old, new)))


def test_json_keeps_its_text(saved):
    assert read_json(saved('{"Name": "durée"}', "utf-16")) == {"Name": "durée"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        ('{"a": {"b": NaN}}', "'a.b' is nan"),
        ('{"a": [1e999]}', "'a.0' is inf"),
        ('{"a": ' + "9" * 5000 + "}", "too many digits"),
        ('{"a": ' + "[" * 40 + "]" * 40 + "}", "nested"),
        ("[" * 100_000, "nested"),
        ("[1]", "one JSON object"),
        ('{"a": 1\n"b": 2}', "line 2"),
        ("", "empty"),
        (" " * (MAX_SETTINGS_BYTES + 1), "larger than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_in_json_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_json(saved(text))
