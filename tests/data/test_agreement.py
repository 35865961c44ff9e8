"""Streamed, in-memory, summary and Ibis inputs give the same cells."""

import os
from decimal import Decimal

import ibis
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from designplanner.core.columns import Columns, Reading
from designplanner.core.errors import InputError
from designplanner.data import Table, decoding, read_cells, read_rows, read_summary

COLUMNS = Columns(outcome="y", treatment="t", rule="f", arm="arm")
# Ibis consults a pandas option that is on its way out.
pytestmark = pytest.mark.filterwarnings("ignore:The .future.infer_string. option")
SPARK = pytest.mark.skipif(
    os.environ.get("DESIGNPLANNER_TEST_SPARK") != "1",
    reason="`make test-spark` runs this, with Java installed",
)


@pytest.fixture(scope="module", params=["duckdb", pytest.param("pyspark", marks=SPARK)])
def engine(request, tmp_path_factory):
    """Puts a frame in a query engine."""
    if request.param == "duckdb":
        yield ibis.memtable
        return
    from pyspark.sql import SparkSession

    folder = tmp_path_factory.mktemp("spark")
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.host", "127.0.0.1")
    builder = builder.config("spark.sql.warehouse.dir", str(folder))
    session = builder.config("spark.sql.shuffle.partitions", "2").getOrCreate()
    connection = ibis.pyspark.connect(session)

    def load(frame):
        path = folder / f"{len(list(folder.iterdir()))}.parquet"
        frame.to_parquet(path)
        return connection.read_parquet(path)

    yield load
    session.stop()


@pytest.mark.parametrize("offset", [0, 1e9])
def test_files_and_frames(table, trial, assert_cells, monkeypatch, offset):
    import polars as pl

    monkeypatch.setattr(decoding, "CHUNK_BYTES", 1000)
    moved = trial.assign(y=trial.y + offset)
    frames = [moved, moved.convert_dtypes(), moved.astype("category"), pa.table(moved)]
    frames += [pl.from_pandas(moved), pl.from_pandas(moved).lazy()]
    for opened in [table(moved.to_csv()), *map(Table, frames)]:
        assert_cells(read_cells(opened, COLUMNS).cells, trial, offset)


@pytest.mark.parametrize("offset", [0, 10**9])
def test_a_summary_from_two_sites(table, trial, assert_cells, offset):
    groups = trial.groupby([trial.index % 2, "arm", "t", "f"]).y.agg(["count", "mean", "std"])
    groups["mean"] = [Decimal(mean) + offset for mean in groups["mean"]]
    summary = read_summary(table(groups.to_csv()), COLUMNS)
    assert_cells(summary.cells, trial, offset)
    assert (summary.source.rows, summary.source.binary) == (600, False)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_engine(engine, trial, assert_cells, offset):
    opened = Table(engine(trial.assign(y=trial.y + offset)))
    assert_cells(read_cells(opened, COLUMNS).cells, trial, offset)
    assert sorted(read_rows(opened, COLUMNS).outcome) == sorted(trial.y + offset)


@pytest.mark.parametrize("binary", [False, True])
def test_an_engine_accounts_for_untidy_rows(engine, trial, binary):
    trial["t"] = np.resize(["Drug", "drug ", "placebo", "other", None], len(trial))
    trial.loc[::7, "y"], trial.loc[::11, "s"], trial.loc[::13, "y"] = np.nan, np.nan, -99
    if binary:
        trial["y"] = np.resize(["yes", "No", "no", None, "NA", "YES", "no"], len(trial))
    names = {"outcome": "y", "treatment": "t", "treated": "drug", "control": "placebo"}
    columns = Columns(**names, score="s", threshold=0.3, treat_below=True)
    reading = Reading(missing=("-99",))
    ours, theirs = (read_cells(Table(each, reading), columns) for each in (trial, engine(trial)))
    assert ours.source.binary is binary
    assert theirs.source.model_copy(update={"name": "data frame"}) == ours.source
    cells = theirs.cells.measured_from(ours.cells.origin)
    for field in ("count", "mean", "squares"):
        np.testing.assert_allclose(getattr(cells, field), getattr(ours.cells, field), atol=1e-9)


def test_an_engine_reports_infinity_and_no_rows(engine, trial):
    trial.loc[500, "y"] = np.inf
    rows = engine(trial)
    with pytest.raises(InputError, match="'inf' in column 'y'"):
        read_cells(Table(rows), COLUMNS)
    with pytest.raises(InputError, match="no rows"):
        read_cells(Table(rows.filter(rows.t > 5)), COLUMNS)


def test_only_a_probe_and_the_groups_leave_the_engine(trial, monkeypatch):
    sizes, fetch = [], ibis.Table.to_pyarrow

    def counting(query):
        sizes.append(len(result := fetch(query)))
        return result

    monkeypatch.setattr(ibis.Table, "to_pyarrow", counting)
    read_cells(Table(ibis.memtable(trial)), COLUMNS)
    assert sizes == [101, 8]


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table, ibis.memtable])
def test_a_checksum_follows_the_content(trial, convert):
    frames = (trial, trial.copy(), trial.assign(y=trial.y + 1))
    first, same, other = (Table(convert(frame)).checksum() for frame in frames)
    assert first == same != other


@pytest.mark.parametrize("places", [2, 4, 17])
def test_a_binary_summary_is_recognised(table, trial, places):
    groups = (trial.y > 6).groupby([trial.t, trial.f]).agg(["count", "mean", "std"]).round(places)
    assert read_summary(table(groups.to_csv()), Columns(treatment="t", rule="f")).source.binary
    narrower = groups.assign(std=groups["std"] * 0.8).to_csv()
    assert not read_summary(table(narrower), Columns(treatment="t", rule="f")).source.binary


def test_a_summary_may_have_empty_and_single_cells(table):
    text = "Treatment;Rule;N;Mean;SD\ntreated;yes;1;2,5;\ncontrol;yes;4;1,5;0,5\ntreated;no;0;;\n"
    cells = read_summary(table(text), Columns()).cells.measured_from(0)
    assert cells.mean[0].tolist() == [[0, 1.5], [0, 2.5]]
    assert cells.squares[0].tolist() == [[0, 0.75], [0, 0]]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("1,0,2.5,1,1", "n"),
        ("1,0,5,,1", "mean"),
        ("1,0,5,1,-1", "sd"),
        ("1,0,5,1,", "sd"),
        (",0,5,1,1", "treatment"),
        ("1,,5,1,1", "rule"),
    ],
)
def test_a_fault_in_a_summary_is_named(table, row, column):
    with pytest.raises(InputError, match=f"Row 3 .* column '{column}'"):
        read_summary(table(f"treatment,rule,n,mean,sd\n0,0,5,1,1\n{row}\n"), Columns())
