"""Long arrays in a temporary file, and the check that a disk has room for them."""

import math
import shutil
import tempfile
import threading
import weakref
from array import array
from bisect import bisect_right
from pathlib import Path

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats
from micromove.session.samples import Samples, Values, map_pieces, only_column

_SPARE_BYTES = 200 << 20  # left free for the database and for other programs
_CURE = "make room there, or set TMPDIR to a folder that has some"


def lacks_room(folder: Path | str, needed_bytes: float) -> str | None:
    """Words for how much is needed and free, if the folder's disk is too full. Otherwise None."""
    free = shutil.disk_usage(folder).free
    if needed_bytes + _SPARE_BYTES <= free:
        return None
    needed_gb = (needed_bytes + _SPARE_BYTES) / 1e9
    return f"needs about {needed_gb:.1f} GB in {folder}, which has {free / 1e9:.1f} GB free"


def check_temporary_room(what: object, needed_bytes: float) -> None:
    """Refuse work on `what` before it fills the temporary folder."""
    if lack := lacks_room(tempfile.gettempdir(), needed_bytes):
        raise InputError(f"{what} {lack}: {_CURE}.")


class Spool:
    """A temporary file for several arrays. It disappears with the last array that reads from it."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="micromove-")  # noqa: SIM115 - closed with the spool
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()

    def write(self, values: Floats, place: int | None = None) -> int:
        """Write contiguous values at a place, by default the end, and return that place."""
        try:
            with self._lock:
                place = self._file.seek(0, 2) if place is None else self._file.seek(place)
                self._file.write(values.data)
                self._file.flush()
        except OSError as error:
            raise InputError(
                f"A long recording does not fit into {tempfile.gettempdir()} ({error.strerror}): {_CURE}."
            ) from error
        return place

    def read_into(self, values: Floats, place: int) -> None:
        """Fill a contiguous array from this place."""
        with self._lock:
            self._file.seek(place)
            self._file.readinto(values.data)


class SpooledRows:
    """An array [row, column] that grows in a spool. Each column is contiguous, which makes axes quick."""

    def __init__(self, spool: Spool, columns: int) -> None:
        self._spool, self._columns = spool, columns
        self._firsts, self._places = array("q", [0]), array("q")

    def add(self, rows: Floats) -> None:
        """Append rows."""
        if len(rows):
            self._places.append(self._spool.write(np.ascontiguousarray(rows.T, np.float64)))
            self._firsts.append(self._firsts[-1] + len(rows))

    def samples(self) -> Samples[np.float64]:
        """The rows that were added so far."""
        return Samples((self._firsts[-1], self._columns), np.float64, self._read)

    def _read(self, start: int, stop: int) -> Floats:
        columns = np.empty((self._columns, stop - start))
        for at in range(bisect_right(self._firsts, start) - 1, bisect_right(self._firsts, stop - 1)):
            first, end = self._firsts[at : at + 2]
            low, high = max(start, first), min(stop, end)
            for column, values in enumerate(columns):
                place = self._places[at] + 8 * (column * (end - first) + low - first)
                self._spool.read_into(values[low - start : high - start], place)
        return columns.T


def spooled(values: Values, what: object, spool: Spool | None = None) -> Values:
    """A copy of `values` that no longer depends on their source. `what` names them."""
    check_temporary_room(what, 8 * math.prod(values.shape))
    rows = SpooledRows(spool or Spool(), math.prod(values.shape[1:]))
    for piece in map_pieces(values.__getitem__, 0, len(values)):
        rows.add(piece.reshape(len(piece), -1))
    return rows.samples() if len(values.shape) > 1 else only_column(rows.samples())
