"""Rows of delimited text in batches, each of which can be parsed at once or row by row."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TextIO

import numpy as np

from micromove.errors import InputError
from micromove.formats.text import columnar
from micromove.formats.text.columnar import Columns

BATCH_CELLS = 200_000
BLOCK_CHARACTERS = 1 << 23
_PARTS_OF_A_BLOCK = 16
_FIRST_BATCH_ROWS = 44  # they come by themselves, since they tell what the columns are

Row = tuple[int, list[str]]  # its line in the file, and its cells


@dataclass(frozen=True)
class RowBatch:
    """Some rows.

    `quick(numbers, texts, decimal_mark)` gives those columns at once, or None if each cell needs a look.
    """

    first_line: int
    rows: Callable[[], Iterable[Row]]  # blank lines left out
    quick: Callable[[list[int], list[int], str], Columns | None] = lambda numbers, texts, decimal_mark: None
    share: float = 0  # of the file, so far
    smaller: "Callable[[], Iterator[RowBatch]] | None" = None  # to try one by one if `quick` fails


def csv_reader(lines: Iterable[str], delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    """Each row's cells, without the spaces that they start with."""
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


@dataclass(frozen=True)
class DelimitedText:
    """The rows under a header of `width` cells. `share` tells how much of the file has been read."""

    path: Path
    delimiter: str
    width: int
    share: Callable[[], float]

    def batches(self, first_lines: list[str], file: TextIO, line: int) -> Iterator[RowBatch]:
        """The `first_lines`, which begin at `line`, and then the file. A long one goes on in large blocks."""
        text = self._levelled(itertools.chain(first_lines, file))
        count, characters, file_line = _FIRST_BATCH_ROWS, 0, line + len(first_lines)
        is_long = self.path.stat().st_size > BLOCK_CHARACTERS / 2
        while lines := list(itertools.islice(text, count)):
            yield self._batch(lines, line)
            line, characters = line + len(lines), characters + sum(map(len, lines))
            count = BATCH_CELLS // max(self.width, lines[0].count(self.delimiter)) + 1
            if (is_long or characters > BLOCK_CHARACTERS / 2) and columnar.is_available():
                if line < file_line:
                    yield self._batch(list(itertools.islice(text, file_line - line)), line)
                yield from self._blocks(file, max(line, file_line), BLOCK_CHARACTERS)
                return

    def with_long_cells(self, lines: Iterable[str], line: int) -> RowBatch:
        """All rows as one batch, in which a quoted cell may hold line breaks."""
        return RowBatch(line, lambda: self._rows(self._levelled(lines), line, long_cells=True))

    def _levelled(self, lines: Iterable[str]) -> Iterator[str]:
        """Where spaces part the cells, any run of them counts as one."""
        return (" ".join(line.split()) + "\n" for line in lines) if self.delimiter == " " else iter(lines)

    def _blocks(self, file: TextIO, line: int, characters: int) -> Iterator[RowBatch]:
        while text := file.read(characters) + file.readline():
            block = columnar.Block(text, self.delimiter, self.width)
            if self.delimiter == " " and not block.is_singly_spaced():
                text = "".join(self._levelled(io.StringIO(text, newline="")))
                block = columnar.Block(text, self.delimiter, self.width)
            yield self._block_batch(text, block, line, characters)
            line += block.line_count

    def _block_batch(self, text: str, block: columnar.Block, line: int, characters: int) -> RowBatch:
        lines = partial(io.StringIO, text, newline="")

        def smaller() -> Iterator[RowBatch]:
            """A block is split twice over, so that an odd row slows only its neighbours."""
            if characters * _PARTS_OF_A_BLOCK**2 > BLOCK_CHARACTERS:
                return self._blocks(lines(), line, characters // _PARTS_OF_A_BLOCK)
            return iter([self._batch(list(lines()), line)])

        return RowBatch(line, lambda: self._rows(lines(), line), block.parse, self.share(), smaller)

    def _batch(self, lines: list[str], line: int) -> RowBatch:
        delimiter, width = self.delimiter, self.width

        def quick(numbers: list[int], texts: list[int], _decimal_mark: str) -> Columns | None:
            whole = "".join(lines)
            widths = set(map(str.count, lines, itertools.repeat(delimiter)))
            ends_open = widths == {width} and all(one.rstrip("\r\n").endswith(delimiter) for one in lines)
            if '"' in whole or not (widths == {width - 1} or ends_open):
                return None
            try:
                values = np.loadtxt(lines, delimiter=delimiter, usecols=numbers, comments=None, ndmin=2)
            except ValueError:
                return None
            cells = [[one.split(delimiter, at + 1)[at] for one in lines] for at in texts]
            return (
                Columns(values, cells, np.arange(len(lines)), "." in whole)
                if len(values) == len(lines)
                else None
            )

        return RowBatch(line, lambda: self._rows(lines, line), quick, self.share())

    def _rows(self, text: Iterable[str], line: int, *, long_cells: bool = False) -> Iterator[Row]:
        taken: list[str] = []  # the lines of the row being read

        def lines() -> Iterator[str]:
            for one in text:
                taken.append(one)
                yield one

        try:
            for cells in csv_reader(lines(), self.delimiter):
                # An unclosed quote would swallow the rows after it.
                if len(taken) > 1 or any("\n" in cell for cell in cells[-1:]):
                    if not long_cells:
                        raise csv.Error("a quoted cell runs past the end of the line")
                    next(csv_reader(taken, self.delimiter, strict=True))
                if len(cells) > 1 or (cells and cells[0].strip(" \t\x1a")):
                    yield line, cells
                line += len(taken)
                taken.clear()
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line}: {error}; check the quotation marks near it."
            ) from error
