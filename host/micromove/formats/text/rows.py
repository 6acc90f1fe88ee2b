"""Turn a sheet's rows into arrays, batch by batch."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from micromove.errors import InputError
from micromove.formats.collector import Collector
from micromove.formats.row_numbers import NumberList, RowLines, count_below
from micromove.formats.text.batches import Row, RowBatch
from micromove.formats.text.columnar import Columns
from micromove.formats.text.numbers import LARGEST, NumberReader
from micromove.formats.text.sheets import Sheet
from micromove.formats.times.dates import DateReader
from micromove.measures.arrays import Ints
from micromove.names import clean
from micromove.session.samples import Numbers, Samples

Key = tuple[str, str]


class Labels:
    """A column of text such as the task or the sensor, kept as the rows at which it changes."""

    def __init__(self, key: Callable[[str], str]) -> None:
        """Cells with the same `key` count as one text, spelt as the first of them."""
        self.texts: list[str] = []
        self._key = key
        self._codes_by_key: dict[str, int] = {}
        self._codes: dict[str, int] = {}
        self._change_rows, self._change_codes = NumberList(), NumberList()
        self._last_code = -1

    def add(self, cells: list[str], first_row: int) -> None:
        """Take the cells of the next rows."""
        for cell in dict.fromkeys(cells):
            if cell not in self._codes:
                key = self._key(cell) or clean(cell)
                if key not in self._codes_by_key:
                    self._codes_by_key[key] = len(self.texts)
                    self.texts.append(clean(cell))
                self._codes[cell] = self._codes_by_key[key]
        codes = np.fromiter(map(self._codes.__getitem__, cells), np.int64, len(cells))
        rows = np.flatnonzero(np.diff(codes, prepend=self._last_code))
        self._change_rows.add(rows + first_row)
        self._change_codes.add(codes[rows])
        self._last_code = int(codes[-1]) if cells else self._last_code

    def changes(self, most: int) -> Ints:
        """[change, 2]: the first rows with another text than the one before, and its place in `texts`."""
        return np.column_stack([self._change_rows.numbers()[:most], self._change_codes.numbers()[:most]])

    def codes(self, rows: int) -> Numbers:
        """For each row, its text's place in `texts`."""
        firsts, codes = self._change_rows.numbers(), self._change_codes.numbers()

        def read(start: int, stop: int) -> Ints:
            inside = slice(count_below(firsts, start + 1) - 1, count_below(firsts, stop))
            return np.repeat(codes[inside], np.diff(np.maximum(firsts[inside], start), append=stop))

        return Samples((rows,), np.int64, read)


class RowReader:
    """Reads groups of number columns, columns of dates and columns of labels from a sheet's batches."""

    def __init__(
        self,
        sheet: Sheet,
        groups: Mapping[Key, list[int]],
        dates: Mapping[Key, DateReader],
        labels: Mapping[int, Callable[[str], str]],
        *,
        keeps_empty_rows: bool,
        is_ragged: bool,
    ) -> None:
        self.collector = Collector(sheet.path)
        self.numbers = NumberReader(sheet.path)
        self.labels = {at: Labels(key) for at, key in labels.items()}
        self.lines = RowLines()
        self.count = 0
        self._sheet, self._groups, self._dates = sheet, groups, dates
        self._keeps_empty_rows, self._is_ragged = keeps_empty_rows, is_ragged
        self._empty_rows: list[Row] = []
        self._number_columns = [at for key, columns in groups.items() if key not in dates for at in columns]
        self._text_columns = [*labels, *(groups[key][0] for key in dates)]

    def read(self, batches: Iterable[RowBatch], progress: Callable[[float], None]) -> None:
        """Read all batches. A large block is parsed on another thread while its neighbours are handled."""
        waiting: deque[tuple[RowBatch, Callable[[], Columns | None]]] = deque()

        def add_until(left: int) -> None:
            while len(waiting) > left:
                batch, parsed = waiting.popleft()
                self._add(batch, parsed())
                progress(batch.share)

        with ThreadPoolExecutor(1) as beside:
            for batch in batches:
                parse = partial(self._quick, batch, self.numbers.decimal_mark)
                waiting.append((batch, beside.submit(parse).result if batch.smaller else parse))
                add_until(1 if batch.smaller else 0)
            add_until(0)
        self.numbers.finish()

    def _quick(self, batch: RowBatch, decimal_mark: str) -> Columns | None:
        columns = batch.quick(self._number_columns, self._text_columns, decimal_mark)
        if columns and ((columns.numbers > LARGEST).any() or (columns.numbers < -LARGEST).any()):
            return None
        return columns

    def _add(self, batch: RowBatch, quick: Columns | None) -> None:
        wanted, texts = self._number_columns, self._text_columns
        if quick and not self._empty_rows:
            values, cells, lines = quick.numbers, quick.texts, batch.first_line + quick.lines
            if quick.has_points and not self.numbers.saw_point:
                self.numbers.saw_point = bool((values % 1 > 0).any())
        elif batch.smaller:
            for smaller in batch.smaller():
                self._add(smaller, self._quick(smaller, self.numbers.decimal_mark))
            return
        else:
            rows = list(self._whole_rows(batch.rows()))
            if not rows:
                return
            lines = np.array([line for line, _ in rows])
            columns = list(zip(*(cells for _, cells in rows), strict=False))
            values = np.column_stack(
                [self.numbers.read(columns[at], lines, self._sheet.header[at]) for at in wanted]
            )
            cells = [list(columns[at]) for at in texts]
        cells_at = dict(zip(texts, cells, strict=True))
        for key, columns_at in self._groups.items():
            if key in self._dates:
                self.collector.add(key, self._dates[key].read(cells_at[columns_at[0]], lines)[:, None])
            else:
                first = wanted.index(columns_at[0])
                self.collector.add(key, values[:, first : first + len(columns_at)])
        for at, labels in self.labels.items():
            labels.add(cells_at[at], self.count)
        self.lines.add(lines, self.count)
        self.count += len(lines)
        self.collector.foresee(batch.share)

    def _whole_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Rows as wide as the header. Where only the row tells the time, empty cells are a missing sample."""
        header = self._sheet.header
        width = len(header)
        least = max(itertools.compress(range(width), header)) + 1
        for line, cells in rows:
            if not cells[0].strip() and not "".join(cells).strip():
                if self._keeps_empty_rows:
                    self._empty_rows.append((line, [""] * width))
                continue
            if self._is_ragged:
                cells += [""] * (width - len(cells))
            if len(cells) != width and (len(cells) < least or "".join(cells[width:]).strip()):
                raise InputError(
                    f"{self._sheet.path}, line {line}: {len(cells)} cells where the header has {width}; "
                    "correct or remove that line."
                )
            yield from self._empty_rows
            self._empty_rows.clear()
            yield line, cells
