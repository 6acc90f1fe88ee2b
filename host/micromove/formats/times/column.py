"""A column of times or counts that is searched and changed a piece at a time, so that it can be long."""

from collections.abc import Callable, Iterator

import numpy as np

from micromove.measures.arrays import Flags, Floats, Ints
from micromove.session.samples import Samples, Values, computed, map_pieces, pieces_of
from micromove.session.spool import Spool, check_temporary_room

StepTest = Callable[[Floats], Flags]


class FileColumn(Samples[np.float64]):
    """A column in a temporary file, whose slices can also be assigned to."""

    def __init__(self, spool: Spool, first: int, rows: int) -> None:
        def read(start: int, stop: int) -> Floats:
            values = np.empty(stop - start)
            spool.read_into(values, 8 * (first + start))
            return values

        super().__init__((rows,), np.float64, read)
        self._spool, self._first = spool, first

    def __setitem__(self, rows: slice, values: Floats) -> None:
        self._spool.write(np.ascontiguousarray(values), 8 * (self._first + rows.indices(len(self))[0]))

    def view(self, rows: slice) -> "FileColumn":
        """These rows. A change to them is a change to the whole."""
        return FileColumn(self._spool, self._first + rows.start, rows.stop - rows.start)


Column = Floats | FileColumn


def editable(values: Values) -> Column:
    """The values themselves if they are in memory, and else a copy in a temporary file."""
    if isinstance(values, np.ndarray):
        return values
    check_temporary_room("Mending the timestamps", 8 * len(values))
    spool = Spool()
    for piece in map_pieces(values.__getitem__, 0, len(values)):
        spool.write(np.ascontiguousarray(piece))
    return FileColumn(spool, 0, len(values))


def view_of(column: Column, rows: slice) -> Column:
    """These rows, to be changed in place."""
    return column[rows] if isinstance(column, np.ndarray) else column.view(rows)


def steps_of(column: Values) -> Iterator[tuple[int, Floats]]:
    """The step to each row from the one before, in pieces. Each comes with the row of its first step."""
    for rows in pieces_of(1, len(column)):
        yield rows.start, np.diff(column[rows.start - 1 : rows.stop])


def rows_after(column: Values, test: StepTest, most: float = np.inf) -> Ints:
    """The rows to which a step leads that passes `test`. The search ends once there are over `most`."""
    found, count = [np.empty(0, np.int64)], 0
    for first, steps in steps_of(column):
        found.append(first + np.flatnonzero(test(steps)))
        if (count := count + len(found[-1])) > most:
            break
    return np.concatenate(found)


def least_step(column: Values) -> tuple[float, int]:
    """The smallest step, and the first row to which such a step leads."""
    return min((float(steps.min()), first + int(steps.argmin())) for first, steps in steps_of(column))


def even_borders(start: int, stop: int, count: int) -> Ints:
    """Where each of `count` pieces of nearly one size starts, and where the last one stops."""
    size, longer = divmod(stop - start, count)
    numbers = np.arange(count + 1)
    return np.asarray(start + numbers * size + np.minimum(numbers, longer))


def with_steps(column: Values, rows: Ints, added: Floats) -> Values:
    """The column with `added[0]` added before the first of `rows`, and the next from each of them on."""

    def read(start: int, stop: int) -> Floats:
        first, last = rows.searchsorted([start, stop], side="right")
        lengths = np.diff(np.concatenate([[start], rows[first:last], [stop]]))
        return np.asarray(column[start:stop] + np.repeat(added[first : last + 1], lengths))

    return computed(column, column.shape, read)
