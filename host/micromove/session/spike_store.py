"""A track's spikes: in memory while they are few, and in a temporary file once they are many."""

import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from typing import IO

import numpy as np

from micromove.errors import InputError
from micromove.measures.spikes import Spikes

MOST_IN_MEMORY = 1 << 18
_BYTES_A_SPIKE = 24


class SpikeStore:
    """Spikes are added in the order of their samples, and read back by a range of samples."""

    def __init__(self) -> None:
        self._pieces: list[Spikes | tuple[int, int]] = []  # or their place in the file, and their number
        self._firsts: list[int] = []
        self._lasts: list[int] = []
        self._count = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def add(self, spikes: Spikes) -> None:
        """Keep spikes that lie after all earlier ones."""
        if not (count := len(spikes.index)):
            return
        self._firsts.append(int(spikes.index[0]))
        self._lasts.append(int(spikes.index[-1]))
        self._count += count
        self._pieces.append(spikes if self._count <= MOST_IN_MEMORY else (self._write(spikes), count))

    def between(self, start: int, stop: int) -> Spikes:
        """The spikes from sample `start` up to `stop`."""
        pieces = []
        for piece in self._pieces[bisect_left(self._lasts, start) : bisect_right(self._firsts, stop - 1)]:
            spikes = piece if isinstance(piece, Spikes) else self._read(*piece)
            pieces.append(spikes.taken(slice(*spikes.index.searchsorted((start, stop)).tolist())))
        return Spikes.joined(pieces)

    def _write(self, spikes: Spikes) -> int:
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(prefix="micromove-")  # noqa: SIM115 - closed with the store
                weakref.finalize(self, self._file.close)
            offset = self._file.seek(0, 2)
            for column in (spikes.index, spikes.amplitude, spikes.peak):
                self._file.write(np.ascontiguousarray(column).data)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"A long recording's spikes do not fit into {tempfile.gettempdir()} ({error.strerror}): "
                "make room there, or set TMPDIR to a folder that has some."
            ) from error
        return offset

    def _read(self, offset: int, count: int) -> Spikes:
        assert self._file
        with self._lock:
            self._file.seek(offset)
            columns = np.frombuffer(self._file.read(count * _BYTES_A_SPIKE)).reshape(3, count)
        return Spikes(columns[0].view(np.int64), columns[1], columns[2])
