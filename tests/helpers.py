"""Paths and small builders that the tests share."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
REFERENCE = ROOT / "tests" / "reference"
TRIAL = REFERENCE / "trial.csv"


def shared(name):
    """A file from the folder of outside data beside the checkout, or a skip."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"../shared/{name} is absent: outside data are not part of the project")
    return path
