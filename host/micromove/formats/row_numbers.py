"""Lists of a table's rows. A list can be as long as the table, so a long one is kept in a temporary file."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session import samples
from micromove.session.samples import Numbers, Samples, Values, map_pieces, mapped, pieces_of
from micromove.session.spool import Spool, SpooledRows

_HELD_PIECES = 4


class NumberList:
    """Whole numbers that come in pieces. Once they are many, or if given a `spool`, they go to a file."""

    def __init__(self, spool: Spool | None = None) -> None:
        self.count = 0
        self._held = [np.empty(0, np.int64)]
        self._spooled = SpooledRows(spool, 1) if spool else None

    def add(self, numbers: Ints) -> None:
        """Append numbers."""
        self.count += len(numbers)
        self._held.append(numbers)
        if self._spooled is None and self.count > _HELD_PIECES * samples.PIECE_SAMPLES:
            self._spooled = SpooledRows(Spool(), 1)
        if self._spooled:
            self._spooled.add(np.concatenate(self._held, dtype=np.float64)[:, None])
            self._held.clear()

    def numbers(self) -> Numbers:
        """All that were added so far."""
        if self._spooled:
            return mapped(self._spooled.samples(), lambda rows: rows[:, 0].astype(np.int64))
        self._held = [np.concatenate(self._held)]
        return self._held[0]


class RowLines:
    """The line of the file on which each row stands, kept only for the rows that follow a jump."""

    def __init__(self) -> None:
        self._rows, self._lines = NumberList(), NumberList()

    def add(self, lines: Ints, first_row: int) -> None:
        """Take the lines of the next rows."""
        jumps = np.flatnonzero(np.diff(lines, prepend=-1) != 1)
        self._rows.add(first_row + jumps)
        self._lines.add(lines[jumps])

    def line_of(self, row: int) -> int:
        """The line of a row that was added."""
        rows = self._rows.numbers()
        jump = count_below(rows, row + 1) - 1
        return int(self._lines.numbers()[jump] + row - rows[jump])


def joined_numbers(pieces: Iterable[Ints]) -> Numbers:
    """The pieces one after another."""
    numbers = NumberList()
    for piece in pieces:
        numbers.add(piece)
    return numbers.numbers()


def rows_where(values: Values, test: Callable[[Floats], Flags]) -> Numbers:
    """The rows for which `test` is True."""
    return joined_numbers(
        map_pieces(lambda rows: rows.start + test(values[rows]).nonzero()[0], 0, len(values))
    )


def rows_except(count: int, dropped: Numbers) -> Numbers:
    """The rows from 0 to `count`, without those that are `dropped`, which must rise."""

    def kept(rows: slice) -> Ints:
        gone = dropped[count_below(dropped, rows.start) : count_below(dropped, rows.stop)]
        return np.delete(np.arange(rows.start, rows.stop), gone - rows.start)

    return joined_numbers(map(kept, pieces_of(0, count)))


def count_below(rising: NDArray[Any] | Samples[Any], limit: float) -> int:
    """How many of these rising values lie below `limit`."""
    if isinstance(rising, np.ndarray):
        return int(rising.searchsorted(limit))
    return bisect_left(range(len(rising)), limit, key=lambda at: float(rising[at]))
