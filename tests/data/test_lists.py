"""A list holds its roster's people, and shows their cells as the owner saw them."""

import datetime as dt
import io
import stat

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlwt

import designplanner as dp
from tests.helpers import CASES, moments, refusal, refuses, warning_with


@pytest.fixture(scope="module")
def plan():
    return dp.plan(moments=moments(), n=60, design="ex-post", allocation="equal")


@pytest.fixture
def listed(plan, tmp_path):
    def texts(roster, **options):
        dp.assign(plan, roster, out=tmp_path / "list.csv", force=True, seed=1, **options)
        return pd.read_csv(tmp_path / "list.csv", dtype=str, keep_default_na=False)

    return texts


@pytest.mark.parametrize(
    ("name", "column", "first"),
    [
        ("roster-dates.rds", "when", "2024-03-05"),
        ("roster-long-ids.rds", "id", "1001"),
        ("roster-zeros.xlsx", "id", "00002"),
        ("roster-row-names.rds", "row_name", "P000"),
        ("roster-blank-heading.csv", "id", "P1"),
        ("roster-survey-export.csv", "ResponseId", "R_0"),
        ("surv-column.rds", "s.time", "45"),
        ("odd-objects.RData", "time", "2024-03-05 10:30:00"),
        ("odd-objects.RData", "local", "2024-07-01 09:00:00"),
        ("odd-objects.RData", "far", "10000-01-01"),
        ("odd-objects.RData", "nested.b", "60"),
    ],
)
def test_the_first_person_is_as_the_owner_saw(listed, name, column, first):
    assert listed(CASES / name)[column][0] == first


def test_stata_text_follows_the_encoding(plan, listed):
    assert listed(CASES / "roster-cp1251.dta", encoding="cp1251").site[0] == "Петров"
    assert "--encoding" in warning_with(dp.assign(plan, CASES / "roster-cp1251.dta"), "garbled")


PEOPLE = "".join(f"P{i},Ann {i},{30 + i}\n" for i in range(10))
HEADER = "id,name,age\n"


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ((CASES / "roster-total.csv").read_text(), 12),
        (HEADER + PEOPLE + "Grand total:,,345\n", 12),
        (HEADER + PEOPLE + ",,345\n", 12),
        (HEADER + PEOPLE + "Mean,,34.5\n", 12),
        (HEADER + PEOPLE + "Source: the clinic,,\n", 12),
        (HEADER + "Identifier,Full name,years\n" + PEOPLE, 2),
        (HEADER + PEOPLE + "Subtotal,,345\n" + PEOPLE, 12),
        (HEADER + PEOPLE + HEADER + PEOPLE, 12),
    ],
)
def test_only_people_are_randomized(plan, tmp_path, text, row):
    (tmp_path / "a.csv").write_text(text)
    pd.read_csv(io.StringIO(text)).to_excel(tmp_path / "a.xlsx", index=False)
    for name in ("a.csv", "a.xlsx"):
        with pytest.raises(dp.InputError, match=f"Row {row} of {name}"):
            dp.assign(plan, tmp_path / name)


@pytest.mark.parametrize("last", ["P10,,", "P10,Sum,41", "X-1,Bo Wu,41", ",Bo Wu,41", "P10,Bo,old"])
def test_an_unusual_person_is_a_person(plan, tmp_path, last):
    (tmp_path / "a.csv").write_text(f"{HEADER}{PEOPLE}{last}\n")
    assert dp.assign(plan, tmp_path / "a.csv").n == 11


def test_a_roster_with_no_header_loses_nobody(plan, tmp_path):
    (tmp_path / "a.csv").write_text(PEOPLE)
    with pytest.raises(dp.InputError, match="looks like a participant"):
        dp.assign(plan, tmp_path / "a.csv")


def test_formats_that_pad_or_count_time(listed, tmp_path):
    frame = pd.DataFrame({"id": np.arange(2.0, 8), "took": 95_400.0, "day": 23_440.0})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_format={"id": "N5", "took": "TIME8"})
    formats = {"id": "Z5.", "took": "TIME8.", "day": "DATE9."}
    pyreadstat.write_xport(frame, tmp_path / "a.xpt", variable_format=formats)
    pyreadstat.write_dta(frame, tmp_path / "a.dta", variable_format={"id": "%05.0f", "day": "%td"})
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    sheet = old.add_sheet("Roster")
    for row, cells in enumerate([("id", "took"), *((i, 95_400 / 86_400) for i in range(2, 8))]):
        for column, (cell, code) in enumerate(zip(cells, ("00000", "[h]:mm:ss"), strict=True)):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str=code))
            new.active.cell(row + 1, column + 1, cell).number_format = code
    old.save(tmp_path / "a.xls")
    new.save(tmp_path / "a.xlsx")
    first = {s: listed(tmp_path / f"a.{s}").iloc[0] for s in ("sav", "xpt", "dta", "xls", "xlsx")}
    assert {row.id for row in first.values()} == {"00002"}
    assert {first[suffix].took for suffix in ("sav", "xpt", "xls", "xlsx")} == {"26:30:00"}
    assert first["xpt"].day == first["dta"].day == "2024-03-05"


def odd_roster():
    return pd.DataFrame(
        {
            "name": [b"Ann", "Zoë".encode(), b"=1+1", b"Di"],
            "until": np.array(["2500-01-01"] * 4, "datetime64[s]"),
            "took": pd.to_timedelta([26] * 4, "h"),
            "big": [2**60 + 1] * 4,
            "born": [dt.date(1990, 1, 2)] * 4,
            "zip": ["007", "010", None, "120"],
        },
        index=pd.Index(["a1", "a2", "a3", "a4"], name="patient"),
    )


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "parquet"])
def test_every_kind_of_list_keeps_odd_cells(plan, tmp_path, suffix):
    path = tmp_path / f"list.{suffix}"
    result = dp.assign(plan, odd_roster(), out=path, seed=10**15 - 1)
    assert result.to_frame().index.name == "patient"
    readers = {
        "csv": lambda: pd.read_csv(path, dtype=str),
        "xlsx": lambda: pd.read_excel(path, dtype=object),
        "dta": lambda: pd.read_stata(path),
        "parquet": lambda: pd.read_parquet(path),
    }
    row = readers[suffix]().iloc[1]
    assert (row.patient, row.zip, str(row.big)) == ("a2", "010", str(2**60 + 1))
    assert row["name"] in ("Zoë", "Zoë".encode())
    assert [str(row[name])[:10] for name in ("until", "born")] == ["2500-01-01", "1990-01-02"]
    assert str(row.took) == "1 days 02:00:00"
    assert int(row.assignment_seed) == 10**15 - 1
    if suffix == "xlsx":
        assert openpyxl.load_workbook(path).active["B4"].data_type == "s"


@pytest.mark.parametrize("suffix", ["xlsx", "dta", "parquet"])
def test_a_list_from_a_workbook_with_blanks_is_evaluated_as_planned(plan, tmp_path, suffix):
    roster = pd.read_csv(CASES / "clean.csv").rename(columns={"f": "rule", "y": "outcome"})
    roster["age"] = roster.age.astype(object).mask(roster.index == 5).mask(roster.index == 6, "old")
    roster.drop(columns=["t", "outcome"]).to_excel(tmp_path / "roster.xlsx", index=False)
    readers = {"csv": pd.read_csv, "xlsx": pd.read_excel, "dta": pd.read_stata}
    results = []
    for kind in ("csv", suffix):
        dp.assign(plan, tmp_path / "roster.xlsx", out=tmp_path / f"list.{kind}", seed=1)
        listed = readers.get(kind, pd.read_parquet)(tmp_path / f"list.{kind}")
        results.append(dp.evaluate(listed.assign(outcome=roster.outcome), plan=plan))
    assert results[0].estimates == results[1].estimates
    assert results[0].departures == results[1].departures


def test_assign_and_plan_give_the_warnings_of_evaluate():
    path, columns = (
        CASES / "roster-coded-score.sav",
        {"outcome": "y", "treatment": "t", "score": "s"},
    )
    columns["threshold"] = 55
    expected = warning_with(dp.evaluate(path, **columns), "999 = 'Not assessed'")
    assert warning_with(dp.plan(path, **columns, effect=1), expected)
    plan = dp.plan(moments=moments(), score="s", threshold=55)
    assert warning_with(dp.assign(plan, path), expected)


def test_a_list_is_private_and_a_replaced_one_keeps_its_place(plan, tmp_path):
    path, link = tmp_path / "list.csv", tmp_path / "link.csv"
    dp.assign(plan, odd_roster(), out=path, seed=1)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.chmod(0o640)
    link.symlink_to(path)
    dp.assign(plan, odd_roster(), out=link, seed=777, force=True)
    assert link.is_symlink()
    assert ",777," in path.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_name_that_is_too_long_is_a_plain_error(plan, tmp_path):
    (tmp_path / "plan.json").write_text(plan.to_json())
    long, trial = tmp_path / f"{'a' * 300}.csv", CASES / "clean.csv"
    flags = ("--outcome", "y", "--treatment", "t", "--rule", "f")
    for arguments in (
        ("evaluate", long, *flags),
        ("evaluate", trial, *flags, "--out", long),
        ("evaluate", trial, "--plan", long),
        ("plan", "--moments", long),
        ("assign", tmp_path / "plan.json", trial, "--out", long),
    ):
        assert "too long" in refusal(*arguments)


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [(";", ["1.250", "980", "12.500", "1.999"]), (",", ["250.00", "401.9", "428.0", "311"])],
)
@pytest.mark.parametrize("name", ["list.xlsx", "list.dta"])
def test_text_that_a_number_would_change_stays_text(plan, tmp_path, delimiter, cells, name):
    rows = (f"P{i}{delimiter}{cell}\n" for i, cell in enumerate(cells * 3))
    (tmp_path / "roster.csv").write_text(f"id{delimiter}code\n{''.join(rows)}")
    dp.assign(plan, tmp_path / "roster.csv", out=tmp_path / name)
    if name.endswith("dta"):
        found = pd.read_stata(tmp_path / name).code.tolist()
    else:
        found = [cell.value for cell in openpyxl.load_workbook(tmp_path / name).active["B"][1:]]
    assert found == cells * 3


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_an_index_that_counts_is_kept(listed, tmp_path, kind):
    frame = pd.DataFrame({"rule": [0, 1] * 5}, pd.RangeIndex(1001, 1011, name="id"))
    getattr(frame, f"to_{kind}")(tmp_path / f"roster.{kind}")
    assert listed(tmp_path / f"roster.{kind}").id.tolist() == [str(i) for i in range(1001, 1011)]


def test_identifiers_in_odd_types_are_kept(listed, tmp_path):
    single = np.float32(123456792) + 64 * np.arange(10, dtype=np.float32)
    found = listed(pd.DataFrame({"id": single, "key": [bytes([i, 200]) for i in range(10)]}))
    assert (float(found.id[0]), found.key[9]) == (123456792, "09c8")
    wide = pl.DataFrame({"id": pl.Series(range(12345, 12355), dtype=pl.Int128)})
    for name, write in (("roster.parquet", wide.write_parquet), ("roster.feather", wide.write_ipc)):
        write(tmp_path / name)
        assert listed(tmp_path / name).id[0] == "12345"


def test_formulas_without_results_are_reported(plan, tmp_path):
    book = openpyxl.Workbook()
    for row in [("id", "twice"), *((i, f"=2*A{i}") for i in range(2, 12))]:
        book.active.append(row)
    book.save(tmp_path / "roster.xlsx")
    assert warning_with(dp.assign(plan, tmp_path / "roster.xlsx"), "10 formulas with no calculated")


NAMED = [
    f"{first} {last},{30 + len(first + last)},York"
    for first in ("Ann", "Bo", "Cyril", "Di")
    for last in ("Lee", "Wu", "Okoye")
]
NUMBERED = [f"{i},{30 + i},{10 * i}" for i in range(1, 13)]


@pytest.mark.parametrize("last", [",438,780", "Total sample,438,780", "Average age,36.5,65"])
def test_a_row_of_sums_is_refused(plan, tmp_path, last):
    (tmp_path / "roster.csv").write_text("\n".join(["id,age,spend", *NUMBERED, last]))
    with refuses("Row 14 .* does not look like a participant"):
        dp.assign(plan, tmp_path / "roster.csv")


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["name,age,site", *NAMED, "End of report,,"], "row 14, 'End of report'"),
        (["name,age,site", *NAMED[:6], "Ward B,,", *NAMED[6:]], "row 8, 'Ward B'"),
        (["name,age,site", *NAMED[:6], "York total,195,", *NAMED[6:]], "row 8, 'York total"),
        (["Clinic roster", "id", *(f"P{i}" for i in range(12))], "row 2, 'id'"),
        (["Eve Marsh,York", *(f"{x.split(',')[0]},York" for x in NAMED)], "'Eve Marsh, York'"),
    ],
)
def test_a_row_that_may_not_be_a_person_is_named(plan, tmp_path, lines, words):
    (tmp_path / "roster.csv").write_text("\n".join(lines))
    assert warning_with(dp.assign(plan, tmp_path / "roster.csv"), words)


def test_ordinary_rosters_draw_no_doubt(plan):
    rng = np.random.default_rng(0)
    roster = pd.DataFrame(
        {
            "id": ["cus_" + "".join(rng.choice(list("abcdefgh12"), 9)) for _ in range(60)],
            "operation": ["Total knee", "All other"] * 30,
            "bmi": [None, *rng.normal(27, 3, 58), None],
            "rule": [0, 1] * 30,
        }
    )
    assert dp.assign(plan, roster).warnings == ()


def test_money_stays_a_number_and_shows_its_zeros(plan, tmp_path):
    (tmp_path / "roster.csv").write_text(
        "id,spend\n" + "".join(f"P{i},9{i}.20\n" for i in range(10))
    )
    dp.assign(plan, tmp_path / "roster.csv", out=tmp_path / "list.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "list.xlsx").active["B2"]
    assert (cell.value, cell.number_format) == (90.2, "0.00")
