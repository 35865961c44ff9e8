"""Rows in memory, and their covariates."""

import numpy as np
import pandas as pd
import pytest

from designplanner.core.columns import Columns
from designplanner.core.errors import InputError
from designplanner.data import Table, read_cells, read_columns, read_rows


def read(frame, **columns):
    return read_rows(Table(frame), Columns(outcome="y", treatment="t", **columns))


def test_a_numeric_frame_is_not_copied(trial):
    rows = read(trial, score="s", adjust=("s",))
    assert np.shares_memory(rows.outcome, trial.y.to_numpy())
    assert rows.score.tolist() == rows.covariates["s"].tolist() == trial.s.tolist()
    assert rows.rule is None


def test_a_missing_covariate_keeps_its_row(table):
    text = "y,t,Age,site,smoker\n1,1,30, North,yes\n2,1,,north,NO\n"
    text += ",0,9,x,no\n5,0,41.5,NA,\n3,0,7,South,no"
    rows = read_rows(
        table(text),
        Columns(outcome="y", treatment="t", adjust=("age", "site"), features=("smoker",)),
    )
    np.testing.assert_array_equal(rows.covariates["age"], [30, np.nan, 41.5, 7])
    np.testing.assert_array_equal(rows.covariates["smoker"], [1, 0, np.nan, 0])
    assert rows.covariates["site"].tolist() == ["north", "north", None, "south"]


def test_a_slip_does_not_turn_numbers_into_categories(trial):
    trial["x"] = ["12", "<5", "14"] + ["15"] * 597
    with pytest.raises(InputError, match=r"Row 2 .*'<5' in column 'x'"):
        read(trial, adjust=("x",))


def test_an_identifier_is_not_a_category(trial):
    with pytest.raises(InputError, match="600 categories"):
        read(trial.assign(x=[f"p{i}" for i in trial.index]), features=("x",))


COPIES = {
    "same": (lambda d: d.y, "outcome"),
    "linear": (lambda d: 1e9 - 3 * d.y, "outcome"),
    "rounded": (lambda d: (d.y * 2.2046).round(2), "outcome"),
    "monotone": (lambda d: np.exp(d.y), "outcome"),
    "with gaps": (lambda d: d.y.where(d.f == 1), "outcome"),
    "flipped": (lambda d: 1 - d.t, "treatment"),
    "relabelled": (lambda d: d.t.map({0: "placebo", 1: "drug"}), "treatment"),
}


@pytest.mark.parametrize("repeats", [1, 20])
@pytest.mark.parametrize(("copy", "role"), COPIES.values(), ids=COPIES)
def test_a_copy_is_refused(trial, copy, role, repeats):
    trial = pd.concat([trial] * repeats, ignore_index=True)
    with pytest.raises(InputError, match=f"'x' is a copy of the {role}"):
        read(trial.assign(x=copy(trial)), features=("x",))


def test_a_strong_predictor_is_not_a_copy(trial):
    frame = trial.assign(x=trial.y + trial.s / 20, constant=1, empty=np.nan)
    assert len(read(frame, adjust=("x", "constant", "empty")).covariates) == 3


@pytest.mark.parametrize(
    "columns",
    [
        {"adjust": ("Y",)},
        {"features": ("t",)},
        {"rule": "t"},
        {"score": "y"},
        {"rule": "f", "versus_rule": "F"},
    ],
)
def test_a_column_plays_one_part(trial, columns):
    with pytest.raises(InputError, match="given to both"):
        read(trial, **columns)


@pytest.mark.parametrize("reader", [read_rows, read_cells])
def test_a_rule_that_repeats_the_treatment_is_refused(trial, reader):
    with pytest.raises(InputError, match="'f' equals the treatment"):
        reader(Table(trial.assign(f=trial.t)), Columns(outcome="y", treatment="t", rule="f"))


@pytest.mark.parametrize(("below", "count"), [(False, 1), (True, 2)])
def test_a_score_at_the_threshold_is_not_targeted(below, count):
    frame = pd.DataFrame({"y": 1, "t": [1, 0, 1, 0], "s": [0, 1, 2, 3]})
    columns = Columns(outcome="y", treatment="t", score="s", threshold=2, treat_below=below)
    assert read_cells(Table(frame), columns).cells.count[..., 1].sum() == count


def test_folds_are_numbered_in_label_order(trial):
    assert read(trial.assign(k=["10", "2", "1"] * 200), fold="k").fold[:3].tolist() == [2, 1, 0]
    with pytest.raises(InputError, match="150 folds"):
        read(trial.assign(k=trial.index % 150), fold="k")


def test_a_roster_needs_every_number_and_flag(table):
    opened = table("id,s,f\na,1,yes\nb,,no\nc,2,\n")
    with pytest.raises(InputError, match=r"Row 3 .* column 's'"):
        read_columns(opened, numbers=["s"])
    with pytest.raises(InputError, match=r"Row 4 .* column 'f'"):
        read_columns(opened, flags=["f"])
    np.testing.assert_array_equal(read_columns(opened, covariates=["s"])["s"], [1, np.nan, 2])
