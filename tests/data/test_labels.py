"""Which arm is the treated one."""

import pandas as pd
import pytest

from designplanner.core.columns import Columns
from designplanner.data import Table, read_cells, read_rows
from tests.helpers import refuses, shared


def read(labels, **options):
    frame = pd.DataFrame({"y": range(len(labels)), "t": labels, "f": 1})
    columns = Columns(outcome="y", treatment="t", rule="f", **options)
    rows, summary = read_rows(Table(frame), columns), read_cells(Table(frame), columns)
    assert (rows.source, rows.warnings) == (summary.source, summary.warnings)
    assert summary.cells.count[0, 1, 1] == rows.treatment.sum()
    return rows


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ([1.0, 0.0, 1.0], {}),
        ([True, False, True], {}),
        (["1", "0,00", "1.0"], {}),
        ([1, "0", 1.0], {}),
        (["YES", "no", " Yes "], {}),
        (["Treatment", "CONTROL", "treatment"], {}),
        (["drug", "placebo", "Drug"], {"treated": "DRUG"}),
        (["drug", "None", "drug"], {"control": "none"}),
        (["drug", "NA", "drug"], {"control": "NA"}),
        ([2.0, 1.0, 2.0], {"treated": "2"}),
        ([0, 1, 0], {"treated": "0"}),
        ([True, False, True], {"treated": "true"}),
    ],
)
def test_labels_that_are_understood(labels, options):
    assert read(labels, **options).treatment.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([1, 2, 2], {}, r"'1' \(1 row\), '2' \(2 rows\).*--treated"),
        (["T", "N"], {}, "--treated"),
        ([0, 1, 2], {}, "--treated and --control"),
        (["treated", "treatment", "control"], {}, "--treated and --control"),
        (["a", "b", "c"], {"treated": "a"}, "--treated and --control"),
        (["a", "b"], {"treated": "c"}, "--treated 'c' is not one"),
        (["a", "b"], {"treated": "a", "control": "A"}, "both name"),
        (list(range(300)), {}, "more than 200"),
        (["", "NA"], {}, "Every value"),
    ],
)
def test_labels_that_are_never_guessed(labels, options, message):
    with refuses(message):
        read(labels, **options)


def test_other_arms_are_skipped_and_do_not_decide_the_outcome_type():
    rows = read(["a", "b", "c", "c"], treated="b", control="a")
    assert (rows.outcome.tolist(), rows.source.other_arms, rows.source.binary) == ([0, 1], 2, True)
    assert "'c' (2 rows)" in rows.warnings[0].text


def test_hillstrom_has_three_arms():
    opened = Table(shared("data/hillstrom.csv"))
    names = {"outcome": "visit", "treatment": "segment", "rule": "womens"}
    with refuses(r"'No E-Mail' \(21,306 rows\)"):
        read_cells(opened, Columns(**names))
    source = read_cells(
        opened, Columns(**names, treated="Womens E-Mail", control="No E-Mail")
    ).source
    assert (source.rows, source.other_arms, source.binary) == (42_693, 21_307, True)


def test_actg_loses_rows_in_each_arm():
    path = shared("data/ACTG175.txt")
    columns = Columns(outcome="cd496", treatment="arms", rule="symptom", treated="1", control="0")
    lost = pd.read_csv(path, sep=" ").query("cd496.isna()", engine="python").arms.value_counts()
    assert read_cells(Table(path), columns).source.left_out == {
        "treated": lost[1],
        "control": lost[0],
    }


@pytest.mark.parametrize("suffix", ["dta", "rda"])
def test_indomethacin_needs_its_treated_label(suffix):
    opened = Table(shared(f"data/indomethacin.{suffix}"))
    with refuses("--treated"):
        read_rows(opened, Columns(outcome="outcome", treatment="rx"))
    rows = read_rows(opened, Columns(outcome="outcome", treatment="rx", treated="indomethacin"))
    events = [rows.outcome[arm].sum() for arm in (rows.treatment, ~rows.treatment)]
    assert (rows.treatment.sum(), events) == (295, [27, 52])
