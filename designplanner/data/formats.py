"""Recognising a file's format, and loading those of spreadsheets and statistical packages."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from designplanner.core.columns import Reading
from designplanner.core.errors import InputError, require
from designplanner.data.arrays import from_objects, from_pandas
from designplanner.data.decoding import chunks
from designplanner.data.delimited import Delimited
from designplanner.data.frames import ArrowFrame, PandasFrame, Parquet
from designplanner.data.layout import HEAD_ROWS, find_header, is_blank
from designplanner.data.store import Batch, Coding, Store
from designplanner.data.words import fold, listing, number_text, quoted, suggestion

Loader = Callable[[Path, str, Reading], Store]


class Sheet(Store):
    def __init__(self, grid: list[list[Any]], name: str, header_row: int | None) -> None:
        texts = {number: list(map(_shown, row)) for number, row in enumerate(grid, 1)}
        texts = {number: row for number, row in texts.items() if not is_blank(row)}
        head = dict(list(texts.items())[: HEAD_ROWS + max(header_row or 0, 0)])
        header = find_header(head, name, header_row)
        super().__init__(name, texts[header])
        self.head = head
        self.numbers = [number for number in texts if number > header]
        self.rows = [grid[number - 1] for number in self.numbers]

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        columns = {index: from_objects([row[index] for row in self.rows]) for index in wanted}
        yield Batch(columns, np.array(self.numbers, np.int64))

    def roster(self) -> Any:
        import pandas as pd

        used = [
            i for i, name in enumerate(self.names) if name or any(r[i] != "" for r in self.rows)
        ]
        cells = [[_whole(row[index]) for index in used] for row in self.rows]
        return pd.DataFrame(cells, columns=[self.names[index] for index in used], dtype=object)


def _whole(cell: Any) -> Any:
    """These formats store the identifier 17 as 17.0."""
    return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16 else cell


def _shown(cell: Any) -> str:
    return str(_whole(cell))


class Labelled(PandasFrame):
    """A file whose columns may carry value labels."""

    def __init__(self, frame: Any, name: str, labels: Mapping[str, Mapping[Any, str]]) -> None:
        super().__init__(frame, name)
        for index, column in enumerate(self.names):
            series = frame.iloc[:, index]
            if series.dtype == "category":
                levels = {str(code): str(x) for code, x in enumerate(series.cat.categories, 1)}
                self.codings[index] = Coding(levels, factor=True)
                frame.isetitem(index, (series.cat.codes + 1.0).where(series.notna()))
            elif labels.get(column):
                self.codings[index] = Coding(_by_code(labels[column]))

    def roster(self) -> Any:
        frame = self.frame.copy()
        for index in range(frame.shape[1]):
            series, coding = frame.iloc[:, index], self.codings.get(index)
            raw = from_pandas(series)
            # The list is written without value labels, where bare codes would lose their meaning.
            if coding and (coding.hides_values or coding.covers(raw)):
                frame.isetitem(index, coding.decode(raw).to_pylist())
            elif series.dtype.kind == "f" and all(type(_whole(x)) is int for x in series.dropna()):
                frame.isetitem(index, series.astype("Int64"))
        return frame


def _by_code(labels: Mapping[Any, str]) -> dict[str, str]:
    """Two codes that share a label stay apart, since they may be different arms."""
    uses = Counter(map(fold, labels.values()))
    codes = [code if isinstance(code, str) else number_text(float(code)) for code in labels]
    return {
        code: label if uses[fold(label)] == 1 else f"{label} ({code})"
        for code, label in zip(codes, labels.values(), strict=True)
        if label.strip() and code != "nan"
    }


def _choose(names: Sequence[str], name: str, sheet: str | None, noun: str) -> str:
    shown = listing([quoted(each) for each in names])
    if not names:
        raise InputError(f"{name} holds no {noun} with data.")
    if sheet is None:
        if len(names) > 1:
            raise InputError(f"{name} holds several {noun}s: {shown}. Choose one with --sheet.")
        return names[0]
    matches = [sheet] if sheet in names else [each for each in names if fold(each) == fold(sheet)]
    if len(matches) != 1:
        raise InputError(
            f"{name} has no {noun} {quoted(sheet)} with data.{suggestion(sheet, names)} "
            f"--sheet can be {shown}."
        )
    return matches[0]


def _workbook(path: Path, name: str, reading: Reading) -> Store:
    calamine = require("python_calamine", extra="formats", purpose="Reading a workbook")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
    filled = [title for title, sheet in sheets.items() if sheet.height]
    sheet = sheets[_choose(filled, name, reading.sheet, "sheet")]
    return Sheet(sheet.to_python(skip_empty_area=False), name, reading.header_row)


def _stata(path: Path, name: str, reading: Reading) -> Store:
    import pandas as pd

    with path.open("rb") as file, pd.read_stata(file, iterator=True) as reader:
        frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        # pandas has no public link from a column to its set of labels.
        links = zip(frame.columns, reader._lbllist, strict=True)
    # Labels of the missing values .a to .z have codes beyond the range of a Stata integer.
    labels = {
        column: {code: text for code, text in sets.get(link, {}).items() if code <= 2147483620}
        for column, link in links
    }
    return Labelled(frame, name, labels)


def _readstat(function: str) -> Loader:
    def load(path: Path, name: str, reading: Reading) -> Store:
        library = require("pyreadstat", extra="formats", purpose="Reading an SPSS or SAS file")
        options = {"encoding": reading.encoding} if reading.encoding else {}
        frame, details = getattr(library, function)(str(path), **options)
        return Labelled(frame, name, details.variable_value_labels)

    return load


class _Haven:
    """A column that R's haven package brought from Stata or SPSS with its value labels."""

    def __init__(self, values: Any, attributes: Mapping[str, Any]) -> None:
        self.values = values
        codes: Any = attributes.get("labels")
        names = getattr(codes, "coords", {}).get("dim_0", ())
        self.labels = {codes.values[i].item(): str(name.item()) for i, name in enumerate(names)}


def _r_frame(construct: Any, columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
    havens = {name: column for name, column in columns.items() if isinstance(column, _Haven)}
    frame = construct({**columns, **{name: c.values for name, c in havens.items()}}, attributes)
    frame.attrs["labels"] = {name: column.labels for name, column in havens.items()}
    return frame


def _r_data(path: Path, name: str, reading: Reading) -> Store:
    rdata = require("rdata", extra="formats", purpose="Reading an R data file")
    parsed = rdata.parser.parse_data(b"".join(chunks(path, name)))
    usual = rdata.conversion.DEFAULT_CLASS_MAP
    keeping_labels = partial(_r_frame, usual["data.frame"])
    classes = {**usual, "haven_labelled": _Haven, "data.frame": keeping_labels}
    found = rdata.conversion.convert(parsed, classes, default_encoding=reading.encoding)
    objects = found if isinstance(found, dict) else {name: found}
    frames = {str(title): each for title, each in objects.items() if hasattr(each, "columns")}
    title = _choose(list(frames), name, reading.sheet, "data frame")
    return Labelled(frames[title], name, frames[title].attrs.pop("labels", {}))


def _feather(path: Path, name: str, reading: Reading) -> Store:
    with pa.OSFile(str(path)) as file:
        return ArrowFrame(pa.ipc.open_file(file).read_all(), name)


# A description, the opening bytes, the suffixes of variants that have none, and the loader.
_FORMATS: tuple[tuple[str, tuple[bytes, ...], tuple[str, ...], Loader], ...] = (
    ("Parquet", (b"PAR1\x15",), (".parquet",), lambda path, name, _: Parquet(path, name)),
    ("an Arrow file", (b"ARROW1\0",), (), _feather),
    ("a workbook", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), (), _workbook),
    ("a Stata file", (b"<stata_dta>",), (".dta",), _stata),
    ("an SPSS file", (b"$FL2", b"$FL3"), (), _readstat("read_sav")),
    ("an SPSS file", (), (".por",), _readstat("read_por")),
    ("a SAS file", (bytes(12) + b"\xc2\xea\x81\x60",), (), _readstat("read_sas7bdat")),
    ("a SAS file", (b"HEADER RECORD*******LIB",), (), _readstat("read_xport")),
    ("an R data file", (b"RDX2\n", b"RDX3\n", b"X\n\0\0"), (".rda", ".rdata", ".rds"), _r_data),
)


def open_file(path: Path, name: str, reading: Reading) -> Store:
    """Goes by content first: a workbook is often named .csv, and a pipe has no suffix."""
    head = next(chunks(path, name), b"")
    if not head:
        raise InputError(f"{name} is empty.")
    matches = [each for each in _FORMATS if head.startswith(each[1])]
    matches += [each for each in _FORMATS if path.suffix.lower() in each[2]]
    if not matches:
        return Delimited(path, name, reading)
    description, _, _, load = matches[0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the libraries remark on classes and encodings
            return load(path, name, reading)
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"Cannot read {name} as {description} ({error}). Unpack it if it is an archive, "
            "or export it again."
        ) from error
