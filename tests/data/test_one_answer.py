"""One trial, written in every format with labels, missing codes and odd columns, has one answer."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import designplanner as dp

COLUMNS = {"outcome": "y", "treatment": "t", "rule": "f", "adjust": "site"}


def write_xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Trial")
    for row, cells in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path)


def as_factors(frame):
    texts = frame.astype(dict.fromkeys(["t", "f", "site", "note", "blank"], object))
    kinds = {name: pd.Index(sorted(set(frame[name])), object) for name in ("t", "f", "site")}
    return texts.astype({name: pd.CategoricalDtype(levels) for name, levels in kinds.items()})


# These hold the labels as text, and are told of the missing code.
AS_TEXT = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.zip": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", index=False),
    "tsv.xz": lambda frame, path: frame.to_csv(path, sep="\t"),
    "parquet": lambda frame, path: as_factors(frame).to_parquet(path),
    "folder": lambda frame, path: frame.to_parquet(path, partition_cols=["site"]),
    "feather": lambda frame, path: frame.to_feather(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "xls": write_xls,
    "xpt": pyreadstat.write_xport,
    "por": pyreadstat.write_por,
    "rds": lambda frame, path: rdata.write_rds(path, as_factors(frame)),
    "rda": lambda frame, path: rdata.write_rda(path, {"trial": as_factors(frame), "n": 3}),
}


def with_labels(folder, coded, labels, code):
    """These hold codes, and SPSS declares the missing one."""
    for suffix, compress in (("sav", False), ("zsav", True)):
        path, declared = folder / f"a.{suffix}", {"y": [code]}
        pyreadstat.write_sav(
            coded, path, compress=compress, variable_value_labels=labels, missing_ranges=declared
        )
        yield path, {}
    for suffix, version in (("dta", 118), ("dta.gz", 114), ("dta.zip", 117)):
        coded.to_stata(path := folder / f"a.{suffix}", value_labels=labels, version=version)
        yield path, {"missing": code}


@settings(max_examples=6)
@given(
    seed=st.integers(0, 1000),
    arms=st.permutations([0, 1, 2]),
    groups=st.permutations([0, 1, 2]),
    words=st.sampled_from([("No", "Yes"), ("Do not treat", "Treat"), ("Unchecked", "Checked")]),
    code=st.sampled_from([-99, 99.9, 9999]),
)
def test_every_format_gives_one_answer(seed, arms, groups, words, code):
    rng, n = np.random.default_rng(seed), 48
    t, f, site = np.arange(n) % 2, np.arange(n) // 2 % 2, rng.integers(3, size=n)
    y = (rng.normal(20 + 3 * t * f + site) * 4).round() / 4
    plain = pd.DataFrame({"y": y, "t": t, "f": f, "site": np.take(["a", "b", "c"], site)})
    expected = dp.evaluate(plain.assign(y=plain.y[2:]), **COLUMNS).estimates["pape"]
    labels = {
        "t": {arms[0]: "control", arms[1]: "treated"},
        "f": dict(zip(groups, words, strict=False)),
        "site": {1: "a", 2: "b", 30: "c"},
    }
    codes = {"t": np.take(arms, t), "f": np.take(groups, f), "site": np.take([1, 2, 30], site)}
    odd = {"huge": 1e70, "note": "a; b, c", "blank": ""}
    coded = pd.DataFrame({"y": np.where(np.arange(n) < 2, code, y), **codes, **odd})
    text = coded.assign(**{name: coded[name].map(labels[name]) for name in labels})
    with tempfile.TemporaryDirectory() as name:
        files = list(with_labels(Path(name), coded, labels, code))
        for suffix, write in AS_TEXT.items():
            write(text, path := str(Path(name, f"a.{suffix}")))
            files.append((path, {"missing": code}))
        for path, options in files:
            found = dp.evaluate(path, **COLUMNS, **options).estimates["pape"]
            assert dict(found) == pytest.approx(dict(expected)), path
