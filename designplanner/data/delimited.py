"""Delimited text, streamed a block at a time."""

import re
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from designplanner.core.columns import Reading
from designplanner.core.errors import InputError
from designplanner.core.record import Array
from designplanner.core.words import counted
from designplanner.data.arrays import text_array, text_bytes, view
from designplanner.data.decoding import CHUNK_BYTES, Decoder
from designplanner.data.dialect import detect_dialect, records
from designplanner.data.header import rows_under_header, skipped
from designplanner.data.numerals import presumed_marks
from designplanner.data.store import Batch, Store
from designplanner.data.text_blocks import TextBlock, blocks, whole_lines
from designplanner.data.words import quoted

_WORKERS = 2
_SAMPLE_CELLS = 5000


class Delimited(Store):
    def __init__(self, path: Path, name: str, reading: Reading) -> None:
        self.decoder = Decoder(path, name, reading.encoding)
        self.dialect = dialect = detect_dialect(self._opening(), name, reading)
        super().__init__(name, dialect.names)
        self.delimiter, self.head = dialect.delimiter, dialect.head
        self.options_used |= {"encoding", "delimiter", "header_row"}
        above = rows_under_header(dialect.head, dialect.header_row)
        self.notes, self._last_header_row = skipped(above, name), max([dialect.header_row, *above])
        body = (row for number, row in dialect.head.items() if number > dialect.header_row)
        cells = islice(chain.from_iterable(body), _SAMPLE_CELLS)
        self.presumed_marks = presumed_marks(dialect.delimiter, cells)

    def _opening(self) -> str:
        data = b""
        for piece in whole_lines(self.decoder):
            data += piece
            if len(data) > CHUNK_BYTES // 2:
                break
        return data.decode()

    def encoding_hint(self) -> str:
        return self.decoder.hint()

    def batches(self, wanted: Sequence[int]) -> Iterator[Batch]:
        header_lines = 1 + len(
            re.findall(r"\r\n|\r|\n", " ".join(self.head[self._last_header_row]))
        )
        start = self._last_header_row + header_lines
        # Arrow parses without the interpreter's lock, so a few blocks run ahead of the caller.
        with ThreadPoolExecutor(_WORKERS) as pool:
            ahead: deque[Future[Batch]] = deque()
            for block in blocks(self.decoder, self.dialect.delimiter, start):
                ahead.append(pool.submit(self._parse, block, wanted))
                if len(ahead) > _WORKERS:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()

    def _parse(self, block: TextBlock, wanted: Sequence[int]) -> Batch:
        numbers = set(self.plain_numbers)
        batch = self._parse_regular(block, wanted, numbers)
        if batch is None and numbers:
            self.plain_numbers.clear()  # the next block would most likely fail too
            batch = self._parse_regular(block, wanted, set())
        return batch or self._parse_by_row(block, wanted)

    def _parse_regular(
        self, block: TextBlock, wanted: Sequence[int], numbers: set[int]
    ) -> Batch | None:
        """Arrow's reading of a block with one full row on every line; None for any other."""
        if not wanted or self._is_padded(block.data):
            return None
        names = [str(index) for index in wanted]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block.data),
                pyarrow.csv.ReadOptions(
                    column_names=[str(index) for index in range(self.dialect.width)],
                    block_size=len(block.data) + 1,
                    use_threads=False,
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    include_columns=names,
                    column_types={
                        str(i): pa.float64() if i in numbers else pa.large_string() for i in wanted
                    },
                    null_values=["", "NA"],  # only in the numbers
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.lines or table.column(0).num_chunks != 1:
            return None
        columns = {index: table.column(str(index)).chunk(0) for index in wanted}
        # A blank row has no number.
        if all(columns[index].null_count for index in numbers):
            text = next((columns[index] for index in wanted if index not in numbers), None)
            if text is None or self._has_blank_row(block.data, text):
                return None
        columns |= {index: _with_nan(columns[index]) for index in numbers}
        return Batch(columns, range(block.first, block.first + block.lines))

    def _is_padded(self, data: bytes) -> bool:
        """Whether spaces align the columns or precede quoted cells, which Arrow would keep."""
        if self.delimiter == " ":
            runs = (b"  ", b"\n ", b"\r ", b" \n", b" \r", b"\t")
            return data.startswith(b" ") or any(run in data for run in runs)
        return b'"' in data and f'{self.delimiter} "'.encode() in data

    def _has_blank_row(self, data: bytes, column: Any) -> bool:
        lengths, text = text_bytes(column)
        if lengths.min() > 0 and text.min() > ord(" ") and text.max() < ord("`"):
            return False
        mark = re.escape(self.dialect.delimiter).encode()
        blank = rb'(?:[ \t"\xc2\xa0\x1a%s]+[\r\n]|```)' % mark
        starts = [start for start in (b"\n", b"\r") if start in data]
        return bool(re.match(blank, data)) or any(re.search(s + blank, data) for s in starts)

    def _parse_by_row(self, block: TextBlock, wanted: Sequence[int]) -> Batch:
        numbers, rows = [], []
        for number, row in records(block.data.decode(), self.dialect.delimiter, block.first):
            if len(row) != self.dialect.width:
                raise self._ragged(number, row)
            numbers.append(number)
            rows.append(row)
        columns = {index: text_array(row[index] for row in rows) for index in wanted}
        return Batch(columns, np.array(numbers, np.int64))

    def _ragged(self, number: int, row: list[str]) -> InputError:
        problem = (
            f"Row {number} of {self.name} has {counted(len(row), 'cell')} where the header has "
            f"{len(self.names)}: {quoted(self.dialect.delimiter.join(row))}."
        )
        if self.delimiter == "," and len(row) == self.dialect.width + 1:
            splits = [
                f"{quoted(f'{whole},{part}')} in column {quoted(name)}"
                for name, whole, part in zip(self.names, row, row[1:], strict=False)
                if re.fullmatch(r" *[+-]?\d+,\d+ *", f"{whole},{part}")
            ]
            if splits:
                problem += f" A comma may have split a number, such as {' or '.join(splits[:3])}."
        return InputError(
            f"{problem} Mend or remove the row, or check --delimiter and --header-row.",
            code="malformed-row",
        )

    def row_number(self, position: int) -> int:
        return int(
            next(islice(chain.from_iterable(b.rows for b in self.batches([0])), position, None))
        )

    def roster(self, analysed: Collection[int]) -> Any:
        wanted = range(self.dialect.width)
        parts = [batch.columns for batch in self.batches(wanted)]
        if self.decoder.guessed:
            raise InputError(
                f"Names and identifiers in {self.name} could be garbled.{self.encoding_hint()}",
                code="wrong-encoding",
                options=("encoding",),
            )
        columns = [pa.chunked_array([part[i] for part in parts], pa.large_string()) for i in wanted]
        frame = pa.table(columns, names=list(map(str, wanted))).to_pandas()
        frame.columns = [*self.names, ""][: self.dialect.width]
        # A delimiter at the end of each row makes a column with no name and no values.
        while frame.shape[1] > 1 and not frame.columns[-1] and (frame.iloc[:, -1] == "").all():
            frame = frame.iloc[:, :-1]
        return frame


def _with_nan(numbers: Any) -> Array:
    values = view(numbers, np.float64)
    if not numbers.null_count:
        return values
    bits = np.frombuffer(numbers.buffers()[0], np.uint8)
    present = np.unpackbits(bits, count=numbers.offset + len(values), bitorder="little")
    return np.where(present[numbers.offset :], values, np.nan)
