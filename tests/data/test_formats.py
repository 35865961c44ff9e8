"""Workbooks and the files of statistical packages."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import designplanner as dp
from designplanner.core.columns import Columns, Reading
from designplanner.data import Table, read_cells, read_columns, read_roster, read_rows
from tests.helpers import OF_CASES, refuses

COLUMNS = Columns(outcome="y", treatment="t", rule="f", arm="arm")
WRITERS = {
    "csv.gz": lambda frame, path: frame.to_csv(path),
    "parquet": lambda frame, path: frame.to_parquet(path, row_group_size=100),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, startrow=2, startcol=1),
    "dta": lambda frame, path: frame.to_stata(path),
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
    "rds": lambda frame, path: rdata.write_rds(path, frame),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": frame}),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_cells(tmp_path, trial, assert_cells, suffix):
    trial.loc[3, "y"] = np.nan
    path = tmp_path / f"trial.{suffix}"
    WRITERS[suffix](trial.astype(float), str(path))
    summary = read_cells(Table(path), COLUMNS)
    assert_cells(summary.cells, trial.dropna())
    assert sum(summary.source.left_out.values()) == 1
    assert len(read_roster(Table(path))) == len(trial)


@pytest.mark.parametrize("suffix", ["parquet", "xlsx", "dta", "sav"])
def test_a_file_cut_short_is_a_plain_error(tmp_path, trial, suffix):
    path = tmp_path / f"trial.{suffix}"
    WRITERS[suffix](trial, str(path))
    path.write_bytes(path.read_bytes()[:-900])
    with refuses("Cannot read"):
        read_cells(Table(path), COLUMNS)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes=[["hello"]], Data=[["y"], [1], [], ["<0.1"]])
    with refuses(r"'Notes', 'Data'.*--sheet"):
        Table(path)
    with refuses(r"Row 4 .*'<0.1'"):
        read_columns(Table(path, Reading(sheet="data")), numbers=["y"])


def test_the_decimal_option_leaves_typed_numbers_alone(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=[["y"], [1.234], ["2,5"], [1e-7]])
    values = read_columns(Table(path, Reading(decimal=",")), numbers=["y"])["y"]
    assert values.tolist() == [1.234, 2.5, 1e-7]


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    frame = pd.DataFrame(
        {"y": [1, 2, 2, 1], "t": [1, 1, 0, 0], "arm": [0, 1, 0, 1], "pain": [3, 99, 5, 4]}
    )
    labels = {
        "y": {1: "Yes", 2: "No"},
        "t": {0: "drug", 1: "placebo"},
        "arm": {0: "rule", 1: "random"},
        "pain": {99: "refused"},
    }
    path = tmp_path / f"trial.{request.param}"
    getattr(pyreadstat, f"write_{request.param}")(frame, str(path), variable_value_labels=labels)
    return path


@pytest.mark.parametrize("treated", ["Drug", "0"])
def test_value_labels_outrank_codes(labelled, treated):
    with refuses("--treated"):
        read_rows(Table(labelled), Columns(outcome="y", treatment="t"))
    rows = read_rows(
        Table(labelled), Columns(outcome="y", treatment="t", arm="arm", treated=treated)
    )
    assert rows.outcome.tolist() == [1, 0, 0, 1]
    assert rows.treatment.tolist() == [False, False, True, True]
    assert rows.arm.tolist() == [True, False, True, False]
    assert read_roster(Table(labelled)).iloc[1].tolist() == ["No", "placebo", "random", 99]


@pytest.mark.parametrize("missing", ["99", "Refused"])
def test_a_labelled_code_among_numbers_is_pointed_out(labelled, missing):
    columns = Columns(outcome="pain", treatment="t", treated="drug")
    assert "99 = 'refused'" in read_rows(Table(labelled), columns).warnings[0].text
    rows = read_rows(Table(labelled, Reading(missing=(missing,))), columns)
    assert rows.outcome.tolist() == [3, 5, 4]


def test_spss_missing_codes_are_missing(tmp_path):
    frame, path = pd.DataFrame({"y": [1.5, 99, 3], "t": [1, 1, 0]}), tmp_path / "a.sav"
    pyreadstat.write_sav(frame, str(path), missing_ranges={"y": [99]})
    assert read_rows(Table(path), Columns(outcome="y", treatment="t")).outcome.tolist() == [1.5, 3]


def test_r_factors_are_read_by_level(tmp_path):
    levels = {"y": ["10", "30", "20"], "t": ["1", "0", "1"], "g": ["0_old", "1_new", "1_new"]}
    frame, path = pd.DataFrame(levels, dtype=object).astype("category"), tmp_path / "a.rda"
    rdata.write_rda(path, {"pilot": frame, "trial": frame})
    with refuses("--sheet"):
        Table(path)
    opened = Table(path, Reading(sheet="trial"))
    rows = read_rows(opened, Columns(outcome="y", treatment="t", treated="1"))
    assert (rows.outcome.tolist(), rows.treatment.tolist()) == ([10, 30, 20], [True, False, True])
    with refuses("more than one"):
        read_rows(opened, Columns(outcome="y", treatment="g", treated="1"))


def test_r_columns_labelled_by_haven(tmp_path):
    convert = rdata.conversion.convert_python_to_r_object

    def attach(target, **attributes):
        pairs = [(convert(name), value) for name, value in attributes.items()]
        symbols = [
            (
                rdata.conversion.to_r.build_r_object(
                    rdata.parser.RObjectType.SYM, value=name.value[0]
                ),
                value,
            )
            for name, value in pairs
        ]
        target.attributes = rdata.conversion.to_r.build_r_list(symbols)
        target.info.attributes = True
        return target

    data = rdata.conversion.convert_python_to_r_data(pd.DataFrame({"y": [1.0, 2.0, 2.0]}))
    labels = attach(convert(np.array([1.0, 2.0])), names=convert(np.array(["yes", "no"])))
    column = attach(data.object.value[0], labels=labels, **{"class": convert("haven_labelled")})
    column.info.object = True
    rdata.unparser.unparse_file(tmp_path / "a.rds", data)
    assert read_columns(Table(tmp_path / "a.rds"), numbers=["y"])["y"].tolist() == [1, 0, 0]


def test_long_identifiers_beside_a_null_stay_apart(trial, tmp_path):
    site = pd.array(10**17 + np.arange(len(trial)) // 20, "Int64")
    site[0] = None
    trial.assign(site=site).to_parquet(tmp_path / "trial.parquet")
    result = dp.evaluate(tmp_path / "trial.parquet", **OF_CASES, rule="f", strata="site")
    assert result.randomization.strata == 30


def test_a_part_of_a_folder_may_hold_only_nulls(trial, tmp_path):
    trial[:300].assign(s=None).to_parquet(tmp_path / "a.parquet")
    trial[300:].to_parquet(tmp_path / "b.parquet")
    parts, whole = (
        dp.evaluate(data, **OF_CASES, rule="f", adjust="s").estimates["pape"].estimate
        for data in (tmp_path, trial.assign(s=trial.s.where(trial.index >= 300)))
    )
    assert parts == pytest.approx(whole)
