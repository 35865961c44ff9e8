"""Delimited text as people save it."""

import bz2
import gzip
import hashlib
import io
import lzma
import subprocess
import sys

import pytest

from designplanner.core.columns import Columns, Reading
from designplanner.core.limits import MAX_COLUMNS, MAX_LINE_BYTES
from designplanner.data import Table, decoding, read_cells, read_columns, read_rows
from tests.helpers import TRIAL, refuses

COLUMNS = Columns(outcome="y", treatment="t", rule="f")
CLEAN = "y,t,f,note\n12.5,1,1,café\n-3.25,0,1,b\n7,1,0,c\n1500.5,0,0,d\n"
BODY = CLEAN.split("\n", 1)[1]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "decimal commas": EUROPEAN,
    "decimal commas and thousands": EUROPEAN.replace("1500", "1.500"),
    "spaced thousands": EUROPEAN.replace("1500", "1\u202f500"),
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "quoted decimal commas": 'y,t,f\n"12,5",1,1\n"-3,25",0,1\n7,1,0\n"1500,5",0,0\n',
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",b", ', "b, c"'),
    "row names": '"y" "t" "f"\n"1" 12.5 1 1\n"2" -3.25 0 1\n"3" 7 1 0\n"4" 1500.5 0 0\n',
    "title": "Pilot, site A\n\n" + CLEAN,
    "padded title": "Pilot,,,\nExported,2024,,\n,,,\n" + CLEAN,
    "title over semicolons": "Pilot, spring\n" + EUROPEAN,
    "group names": "Result,Design,Design,Other\n" + CLEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "blank rows": CLEAN.replace("b\n", "b\n\n  \n") + ",,,\n",
    "bare separators": CLEAN + ",,,\n",
    "trailing delimiter": "y,t,f,note\n" + BODY.replace("\n", ",\n"),
    "names": " Y ,T,f\xa0,note\n" + BODY,
    "name over two lines": 'y,t,f,"a\nnote"\n' + BODY,
    "cell over two lines": CLEAN.replace(",b", ',"b\n9,1,1,""c"""'),
    "inches": CLEAN.replace(",b", ',5"').replace(",d", ',6"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "fenced": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_saved_file_reads_like_the_clean_one(table, content):
    opened = table(content)
    rows = read_rows(opened, COLUMNS)
    assert rows.outcome.tolist() == [12.5, -3.25, 7, 1500.5]
    assert rows.treatment.tolist() == [True, False, True, False]
    assert rows.warnings == ()
    cells = read_cells(opened, COLUMNS).cells.measured_from(0)
    assert cells.mean[0].tolist() == [[1500.5, -3.25], [7, 12.5]]


REFUSED = {
    "unquoted comma": (CLEAN.replace("-3.25", "12,5"), r"Row 3 .* 5 cells .*'12,5' in column 'y'"),
    "unquoted comma, empty last cell": (
        CLEAN.replace("-3.25,0,1,b", "12,5,0,1,"),
        r"Row 3 .* 5 cells",
    ),
    "quoted comma": (CLEAN.replace("-3.25", '"12,5"'), r"Row 3 .*'12,5' in column 'y'.*--decimal"),
    "comma that may be thousands": (
        CLEAN.replace("-3.25", '"3,250"'),
        r"Row 3 .*'3,250' in column 'y'.*--decimal",
    ),
    "comma among whole numbers": ('y,t,f\n1,1,1\n"12,5",0,1\n3,1,0\n', r"Row 3 .*'12,5'"),
    "a cell too many in every row": ("y,t,f\n1,5,1,1\n2,5,0,1\n3,5,1,0\n", r"Row 2 .* 4 cells"),
    "point among decimal commas": (EUROPEAN.replace("7", "7.5"), r"Row 4 .*'7.5'"),
    "point that may be thousands": (EUROPEAN.replace("7", "7.125"), r"Row 4 .*'7.125'.*--decimal"),
    "below a detection limit": (
        "Title\n\n" + CLEAN.replace("-3.25", "<0.1"),
        r"Row 5 .*'<0.1' in column 'y'",
    ),
    "infinite": (CLEAN.replace("-3.25", "inf"), r"Row 3 .*infinite"),
    "too large": (CLEAN.replace("-3.25", "-1e60"), r"Row 3 .*'-1e60'.*limit"),
    "a word among numbers": (CLEAN.replace("-3.25", "yes"), r"Row 3 .*'yes'.*not a number"),
    "superscript": (CLEAN.replace("-3.25", "10²"), r"Row 3 .*not a number"),
    "a rule of 2": (CLEAN.replace("7,1,0", "7,1,2"), r"Row 4 .*'2' in column 'f'"),
    "short row": (CLEAN.replace("7,1,0,c", "7,1"), r"Row 4 .* 2 cells"),
    "open quotation mark": (CLEAN.replace(",b", ',"b'), r"Row 3 .*quotation mark"),
    "open quotation mark, later pair": (
        CLEAN.replace(",b", ',"b').replace(",d", ',"d"'),
        r"Row 3 .*quotation mark",
    ),
    "repeated name": (CLEAN.replace("note", "y"), r"more than one column named 'y'"),
    "no rows": ("y,t,f\n", "no rows"),
    "empty": ("", "is empty"),
    "blank": (" \n\n", "is empty"),
    "not text": (b"\x89PNG\0\0\1\2" * 9, "not text"),
    "truncated gzip": (gzip.compress(CLEAN.encode())[:-9], "damaged"),
    "no complete row": ("y,t,f\n,1,1\nNA,0,1\n", r"No row .* complete.*'y'"),
}


@pytest.mark.parametrize("read", [read_cells, read_rows])
@pytest.mark.parametrize(("content", "message"), list(REFUSED.values()), ids=list(REFUSED))
def test_a_fault_is_named(table, read, content, message):
    with refuses(message):
        read(table(content), COLUMNS)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [('y,t\n"1,234",1\n5,0\n', 1234, 1.234), ("y;t\n1.234;1\n5;0\n", 1.234, 1234)],
)
def test_an_ambiguous_mark_needs_the_option(table, content, point, comma):
    with refuses(r"Row 2 .*--decimal"):
        read_columns(table(content), numbers=["y"])
    assert read_columns(table(content, decimal="."), numbers=["y"])["y"][0] == point
    assert read_columns(table(content, decimal=","), numbers=["y"])["y"][0] == comma


@pytest.mark.parametrize(
    ("content", "value"),
    [('y,x\n"1,234",0.5\n', 1234), ("y;x\n1,234;0,5\n", 1.234), ("y,x\n1.234,1\n", 1.234)],
)
def test_the_rest_of_the_file_settles_a_mark(table, content, value):
    assert read_columns(table(content), numbers=["y"])["y"][0] == value


def test_missing_values_are_counted_in_each_arm(table):
    content = CLEAN + "NA,1,1,x\n.,1,0,x\n4,0,,x\n4, n/a ,1,x\n-99.0,0,0,x\n,,,x\n"
    for read in (read_cells, read_rows):
        found = read(table(content, missing=("-99",)), COLUMNS)
        assert found.source.rows == 4
        assert found.source.left_out == {"treated": 2, "control": 2, "unknown": 2}
        assert "2 treated, 2 control, 2 of unknown arm" in found.warnings[0].text


def test_a_missing_code_may_have_a_separator(table):
    opened = table(CLEAN.replace("7,", '"9,999",').replace("-", "\u2212"), missing=("9,999",))
    assert read_rows(opened, COLUMNS).outcome.tolist() == [12.5, -3.25, 1500.5]


def test_rows_keep_their_numbers_across_blocks(table, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 37)
    content = "y,t,f,note\r\n" + '1.5,1,0,"a\r\nb"\r\n\r\n2,0,0,é\r\n' * 30
    assert read_cells(table(content), COLUMNS).source.rows == 60
    with refuses(r"Row 122 .*'12,5'"):
        read_cells(table(content + '"12,5",1,1,x\r\n'), COLUMNS)


def test_a_misspelt_column_gets_a_suggestion():
    opened = Table(TRIAL, Reading())
    assert (opened.find(" RULE "), opened.find("ruel")) == ("rule", None)
    with refuses("Did you mean 'treated'"):
        read_cells(opened, Columns(outcome="y", treatment="treted", rule="rule"))


def test_options_override_detection(table):
    content = "a:b:c\ny:t:f\n1:1:0\n2:0:0\n"
    with refuses("--header-row 2"):
        read_cells(table(content, delimiter=":"), COLUMNS)
    assert read_cells(table(content, delimiter=":", header_row=2), COLUMNS).source.rows == 2


def test_a_code_page_is_asked_for_when_it_matters(table):
    content = "y,t,f\n1,лек,0\n2,нет,0\n".encode("cp1251")
    columns = COLUMNS.model_copy(update={"treated": "лек"})
    with refuses("--encoding"):
        read_rows(table(content), columns)
    assert read_rows(table(content, encoding="cp1251"), columns).treatment.tolist() == [True, False]


@pytest.mark.parametrize(
    "option",
    [
        {"encoding": "rot13"},
        {"encoding": "ascii"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header_row": 0},
    ],
)
def test_a_bad_option_is_named(table, option):
    with refuses("--" + next(iter(option)).replace("_", "-")):
        table(CLEAN, **option)


def test_limits(table):
    with refuses("line longer"):
        table("y" * (MAX_LINE_BYTES + 2) + "\n1\n")
    with refuses("columns; the limit"):
        table("y," * MAX_COLUMNS + "y\n")


def test_a_path_that_is_not_a_file(tmp_path):
    with refuses(r"Did you mean 'trial\.csv'"):
        Table(TRIAL.with_name("trail.csv"), Reading())
    with refuses("is a folder with no Parquet"):
        Table(tmp_path, Reading())


def test_standard_input_can_be_read_twice(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    opened = Table("-", Reading())
    assert read_cells(opened, COLUMNS).source == read_rows(opened, COLUMNS).source
    assert opened.checksum() == hashlib.sha256(CLEAN.encode()).hexdigest()


def test_reading_text_does_not_wait_for_pandas(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN + "NA,1,1,x\n\n", encoding="utf-8")
    script = (
        "import sys; from designplanner.data import *; from designplanner.core.columns import *;"
        "read_cells(Table(sys.argv[1]), Columns(outcome='y', treatment='t', rule='f'));"
        "print('pandas' in sys.modules)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.csv"]).strip()
        == b"False"
    )
