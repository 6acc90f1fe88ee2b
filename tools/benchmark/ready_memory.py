"""Time a run with memory that is ready for it, as on a laptop.

A virtual machine can give idle memory back to its host within seconds, and getting it again was seen to take
5 to 10 s a gigabyte. Written files need memory too, so the run that needs more than the one before it freed
would be charged for that, and the other would not.
"""

import os
import shutil
import tempfile
import threading

from tools.benchmark.scale import Cost, python_cost

_AHEAD_BYTES = 300 << 20
_BLOCK_BYTES = 1 << 20
_LOOK_EVERY_S = 0.1


def reader_cost(memory_bytes: float, *arguments: object) -> Cost:
    """The cost of a short run that holds this much in memory. As much is used and freed just before."""
    python_cost("-c", f"import numpy; numpy.ones({int(memory_bytes)}, 'u1')")
    return python_cost(*arguments)


def writer_cost(written_bytes: float, *arguments: object) -> Cost:
    """The cost of a run that writes up to this much in the temporary folder.

    A file of that size is written first, and shrinks as the disk fills, which frees its memory just in time.
    """
    with tempfile.TemporaryFile() as ballast:
        ballast.writelines([bytes(_BLOCK_BYTES)] * int((written_bytes + _AHEAD_BYTES) / _BLOCK_BYTES))
        ballast.flush()
        os.fsync(ballast.fileno())
        wanted_free_bytes, has_ended = _free_bytes() + _AHEAD_BYTES, threading.Event()

        def shrink() -> None:
            size = ballast.tell()
            while size and not has_ended.is_set():
                if (lack := wanted_free_bytes - _free_bytes()) > 0:
                    size = ballast.truncate(max(size - lack, 0))
                has_ended.wait(_LOOK_EVERY_S)

        (thread := threading.Thread(target=shrink)).start()
        try:
            return python_cost(*arguments)
        finally:
            has_ended.set()
            thread.join()


def _free_bytes() -> int:
    return shutil.disk_usage(tempfile.gettempdir()).free
