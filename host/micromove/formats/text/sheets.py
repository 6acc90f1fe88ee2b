"""A header and rows of cells, from delimited text, a workbook or Parquet."""

import csv
import datetime
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.extras import require
from micromove.formats.table import MAX_LONG_VALUES, Progress, check_size, damaged, no_progress
from micromove.formats.text import batches
from micromove.formats.text.archives import check_expansion, is_workbook
from micromove.formats.text.batches import DelimitedText, Row, RowBatch, csv_reader
from micromove.formats.text.columnar import Columns
from micromove.names import clean, name_key
from micromove.text_files import explained, is_gzip, open_text, starts_with

MAX_COLUMNS = 2048
_HEADER_WITHIN_LINES = 100
_NUMBERS_WITHIN_LINES = 120
_VALUE = re.compile(r"[-+\d.,:/ eETZ]*|nan?|null", re.IGNORECASE)
_DELIMITERS = ",;\t|"
_LATE_ROWS = 100

IsHeader = Callable[[list[str]], bool]


class NoHeaderError(InputError):
    """The file is a table, or at least text, of something else."""

    def __init__(self, path: Path, expected: str, seen: Sequence[str]) -> None:
        names = [name for name in seen if re.search(r"[^\W\deE]", name)]
        listed = (
            f" (it has {', '.join(name[:30] for name in names[:6])}{', ...' * (len(names) > 6)})"
            if len(names) > 1
            else ""
        )
        super().__init__(f"{path} has no header line with {expected}{listed}.")


@dataclass(frozen=True)
class Sheet:
    """An open table. Its rows can be read once."""

    path: Path
    title_lines: list[str]
    header: list[str]
    batches: Iterator[RowBatch]
    legacy_encoding: bool = False
    is_numbered: bool = False  # it has no header, and its columns are named 1, 2 and so on
    # Rows at or near the end, if the sheet is long and they can be had without reading it through.
    late_rows: Callable[[], list[list[str]]] = list

    @property
    def keys(self) -> list[str]:
        """The column names, with case and punctuation levelled."""
        return [name_key(name) for name in self.header]

    @property
    def title(self) -> str:
        """The title lines as one line."""
        return clean(" ".join(self.title_lines))

    @property
    def rows(self) -> Iterator[Row]:
        """Every row that is left."""
        return (row for batch in self.batches for row in batch.rows())

    def encoding_warnings(self, names: list[str]) -> list[str]:
        """Warn if one of the names depends on the guess at a legacy code page."""
        guessed = [name for name in names if not name.isascii()] if self.legacy_encoding else []
        if not guessed:
            return []
        return [
            f"{self.path.name} holds text that is not UTF-8, which was read as Windows-1252: "
            f"if {guessed[0]!r} looks wrong, save the file as UTF-8."
        ]


@contextmanager
def open_sheet(
    path: Path,
    is_header: IsHeader,
    expected: str,
    *,
    long_cells: bool = False,
    numbered: bool = False,
    progress: Progress = no_progress,
) -> Iterator[Sheet]:
    """Open `path` at the first line that `is_header` accepts. `expected` describes that line, and the cure.

    With `long_cells`, a quoted cell may hold line breaks, as a spreadsheet's notes do. With `numbered`,
    text without such a line is opened at its first line of numbers.
    """
    with explained(path):
        if is_workbook(path):
            with _workbook(path, is_header, expected) as sheet:
                yield sheet
        elif starts_with(path, b"PAR1"):
            with _parquet(path, is_header, expected) as sheet:
                yield sheet
        else:
            with open_text(path, partial(progress, f"Opening {path.name}")) as (text, legacy, share):
                first = list(itertools.islice(text, _NUMBERS_WITHIN_LINES))
                at, header, delimiter, has_header = _find_header(
                    path, first, is_header, expected, numbered=numbered
                )
                rest, line = first[at + has_header :], at + has_header + 1
                table = DelimitedText(path, delimiter, len(header), share)
                row_batches = (
                    iter([table.with_long_cells(itertools.chain(rest, text), line)])
                    if long_cells
                    else table.batches(rest, text, line)
                )
                titles = [title.strip("\r\n") for title in first[:at]]
                late_rows = partial(_last_rows, path, delimiter)
                yield Sheet(path, titles, header, row_batches, legacy, not has_header, late_rows)


def read_records(path: Path, required: tuple[str, ...]) -> list[dict[str, str]]:
    """The rows of a small sheet, each by its levelled column names."""
    expected = f"the columns {' and '.join(required)}; add them"
    with open_sheet(path, lambda cells: {*required} <= {*map(name_key, cells)}, expected) as sheet:
        return [
            dict.fromkeys(required, "") | dict(zip(sheet.keys, map(clean, cells), strict=False))
            for _, cells in sheet.rows
            if "".join(cells).strip()
        ]


def _header_cells(path: Path, cells: Iterable[str]) -> list[str]:
    header = [clean(cell) for cell in cells]
    while header and not header[-1]:
        header.pop()
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns: keep only those that are needed.")
    return header


def _find_header(
    path: Path, lines: list[str], is_header: IsHeader, expected: str, *, numbered: bool
) -> tuple[int, list[str], str, bool]:
    """The table's first line, its column names, its delimiter, and whether that line is a header."""
    widest: list[str] = []
    for at, line in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for delimiter in sorted(_DELIMITERS, key=line.count, reverse=True):
            cells = _cells(path, line, delimiter)
            if is_header(cells):
                return at, cells, delimiter, True
            widest = max(widest, cells, key=len)
    if not any(map(clean, lines)):
        raise InputError(f"{path} is empty: copy or export it again.")
    # Spaces also part the words of a title, so they count only where numbers follow.
    for at, line in enumerate(lines if numbered else ()):
        delimiter = next((mark for mark in "\t;|," if mark in line), " ")
        cells = _cells(path, line, delimiter)
        if len(cells) >= 3 and all(_VALUE.fullmatch(cell) for cell in cells) and sum(map(bool, cells)) >= 3:
            for above in range(at - 1, max(at - 4, -1), -1) if delimiter == " " else ():
                names = _cells(path, lines[above], " ")
                if len(names) == len(cells) and is_header(names):
                    return above, names, " ", True
            # A line of as many cells just above is a header of other names.
            if not at or len(_cells(path, lines[at - 1], delimiter)) != len(cells):
                return at, [str(number + 1) for number in range(len(cells))], delimiter, False
            widest = _cells(path, lines[at - 1], delimiter)
            break
    raise NoHeaderError(path, expected, widest)


def _cells(path: Path, line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _header_cells(path, re.findall(r"\S+(?: [(\[]\S*[)\]])?", line.lstrip("#% ")))
    try:
        return _header_cells(path, next(csv_reader([line], delimiter), []))
    except csv.Error:
        return []


def _last_rows(path: Path, delimiter: str) -> list[list[str]]:
    size = path.stat().st_size
    if size <= batches.BLOCK_CHARACTERS or is_gzip(path):
        return []
    with path.open("rb") as file:
        file.seek(size - batches.BLOCK_CHARACTERS // 2)
        lines = file.read().splitlines()[1:-1]  # the outer two may be cut
    return [_cells(path, line.decode("latin-1"), delimiter) for line in lines[-_LATE_ROWS:]]


@contextmanager
def _workbook(path: Path, is_header: IsHeader, expected: str) -> Iterator[Sheet]:
    require("defusedxml", "formats", "A workbook")  # openpyxl refuses XML entities only if it is there
    openpyxl = require("openpyxl", "formats", "A workbook")
    check_expansion(path)
    sheets: list[Sheet] = []
    widest: list[str] = []
    try:
        with (
            path.open("rb") as file,
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
        ):
            for page in book.worksheets:
                page.reset_dimensions()  # some programs write a wrong size, which would cut rows off
                rows = ([_cell_text(cell) for cell in row] for row in page.iter_rows())
                titles: list[str] = []
                for cells in itertools.islice(rows, _HEADER_WITHIN_LINES):
                    header = _header_cells(path, cells)
                    if is_header(header):
                        sheets.append(
                            Sheet(path, titles, header, _listed_batches(rows, len(titles) + 2, len(header)))
                        )
                        break
                    titles.append(",".join(cells))
                    widest = max(widest, header, key=len)
            if len(sheets) > 1:
                raise InputError(f"{path} has {len(sheets)} sheets that could be meant: save each by itself.")
            if not sheets:
                raise NoHeaderError(path, expected, widest)
            yield sheets[0]
    except InputError:
        raise
    except (zipfile.BadZipFile, SyntaxError, LookupError, ValueError, TypeError) as error:
        raise damaged(path, "xlsx", error) from error


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # 7 shown as 007 is 007
    return _text(value)


def _text(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return "" if value is None else str(value)


def _listed_batches(rows: Iterator[list[str]], line: int, width: int) -> Iterator[RowBatch]:
    numbered = ((at, cells + [""] * (width - len(cells))) for at, cells in enumerate(rows, line))
    while some := list(itertools.islice(numbered, batches.BATCH_CELLS // width)):
        yield RowBatch(some[0][0], some.copy)


@contextmanager
def _parquet(path: Path, is_header: IsHeader, expected: str) -> Iterator[Sheet]:
    arrow, parquet = (require(name, "formats", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))

    def row_batch(batch: Any, line: int, share: float) -> RowBatch:
        def texts(at: int) -> list[str]:
            return [text or "" for text in batch.column(at).cast(arrow.string()).to_pylist()]

        def quick(numbers: list[int], text_columns: list[int], _decimal_mark: str) -> Columns | None:
            columns = [batch.column(at).to_numpy(zero_copy_only=False) for at in numbers]
            if any(column.dtype.kind not in "iuf" for column in columns):
                return None
            values, cells = np.column_stack(columns).astype(np.float64), [texts(at) for at in text_columns]
            return Columns(values, cells, np.arange(len(values)), has_points=False)

        def rows() -> Iterator[Row]:
            columns = ([_text(value) for value in column.to_pylist()] for column in batch.columns)
            return enumerate(map(list, zip(*columns, strict=True)), line)

        return RowBatch(line, rows, quick, share=share)

    def row_batches(file: Any) -> Iterator[RowBatch]:
        line = 1
        for batch in file.iter_batches(batches.BATCH_CELLS // len(header) + 1, use_threads=False):
            yield row_batch(batch, line, line / file.metadata.num_rows)
            line += batch.num_rows

    def late_rows(file: Any) -> list[list[str]]:
        if file.num_row_groups < 2:
            return []
        some = itertools.islice(
            file.iter_batches(_LATE_ROWS, [file.num_row_groups - 1], use_threads=False), 1
        )
        return [cells for batch in some for _, cells in row_batch(batch, 0, 0).rows()]

    try:
        with parquet.ParquetFile(path, pre_buffer=False, buffer_size=1 << 16) as file:
            header = _header_cells(path, file.schema_arrow.names)
            if not is_header(header):
                raise NoHeaderError(path, expected, header)
            check_size(path, file.metadata.num_rows * len(header), MAX_LONG_VALUES)
            yield Sheet(path, [], header, row_batches(file), late_rows=partial(late_rows, file))
    except arrow.ArrowException as error:
        raise damaged(path, "Parquet", error) from error
