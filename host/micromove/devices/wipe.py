"""Overwriting what earlier recordings left in a unit's flash.

Removing a file only unlinks it, so acknowledged blocks stay readable until their pages are used again. This
works on any board with MicroPython, and keeps the firmware, the identity and the calibration.
"""

import logging
from collections.abc import Callable, Sequence

from micromove.devices import identity
from micromove.devices.usb import UsbBoard
from micromove.errors import DeviceError
from micromove.names import counted
from micromove.study.registry.leftovers import set_leftover
from micromove.study.store.database import Database
from shared_spec.blocks import MAGIC, PREFIX_BYTES

_PAGE_BYTES = 4096
_PAGES_AT_ONCE = 8  # a real erase may take 0.4 s, and the board must answer within seconds
_SEARCHED_AT_ONCE = 128
_SUPERBLOCK_PAGES = (0, 1)
_RECORDING_FILES = ("stillness.bin", "recording.bin", "wear.bin")
_FILLER = "wipe.tmp"
# littlefs keeps small files, and their earlier versions, in the two pages that list their folder. This many
# writes renew both pages. A long folder has several such pairs, in order of name.
_RENEWING_WRITES = 96
_RENEWING_NAMES = ("!", "stillness.tmp", "~")
# A new folder writes only one of its two pages, and the other keeps what it held. This many writes reach it.
_TURNING_WRITES = 40

_ON_BOARD = f"""
import vfs
from flashbdev import bdev
_page = bytearray({_PAGE_BYTES})
def _renew(name):
    for _ in range({_PAGES_AT_ONCE}):
        with open(name, 'wb') as file:
            file.write(bytes(96))
    os.remove(name)
def _folders(path):
    for name, kind, *_ in list(os.ilistdir(path or '/')):
        if kind == 0x4000:
            yield path + '/' + name
            yield from _folders(path + '/' + name)
def _remount():
    fresh = vfs.VfsLfs2(bdev, lookahead=(bdev.ioctl(4, 0) + 63) // 64 * 8)
    vfs.umount('/')
    vfs.mount(fresh, '/')
def _fill():
    try:
        for _ in range({_PAGES_AT_ONCE}):
            _watchdog.feed()
            _filler.write(_page)
    except OSError as error:
        if error.errno != 28:
            raise
        return False
    return True
def _holds_block(number, unit):
    bdev.readblocks(number, _page, 0)
    page = bytes(_page)
    at = page.find({MAGIC!r})
    while at >= 0 and not page.startswith(unit, at + {PREFIX_BYTES}):
        at = page.find({MAGIC!r}, at + 1)
    return at >= 0
def _revision(number):
    bdev.readblocks(number, _page, 0)
    return int.from_bytes(_page[:4], 'little')
"""

_log = logging.getLogger(__name__)


class UncollectedError(DeviceError):
    """The unit holds blocks that no computer has acknowledged."""


def close_log(board: UsbBoard) -> int:
    """Begin a new file in the unit's log, and return the number of its next block.

    The unit erases only whole files, so this lets it erase all that it holds now while it records more.
    """
    if board.load_firmware():
        board.run("from firmware.log import Log")
        next_block = int(board.evaluate("Log().next_sequence"))
    else:  # a block is longer than a byte, so this is past the last
        next_block = max((first + size for first, size in _log_files(board).items()), default=0)
    board.run(f"_exists('log') or os.mkdir('log')\nopen('log/{next_block:08x}', 'ab').close()")
    return next_block


def wipe(
    board: UsbBoard, database: Database, progress: Callable[[float], None], *, erase: bool = False
) -> str | None:
    """Overwrite every trace of the unit's recordings, check that none is left, and return its id.

    Uncollected data is erased only with `erase`. A pulled cable does no harm: wipe the unit again.
    """
    stored = identity.read_identity(board)
    next_block = close_log(board)
    if (uncollected := identity.uncollected_bytes(board)) and not erase:
        raise UncollectedError(
            f"The unit on {board.port} holds {uncollected / 1e3:.1f} kB not yet collected: "
            "run `micromove collect --stop` first, or add --erase."
        )
    first_block = min(_log_files(board))
    if stored and uncollected:
        with database.transaction() as sql:  # so that `study check` knows the hole for what it is
            values = (stored.unit, first_block, next_block - first_block)
            sql.execute("INSERT OR IGNORE INTO losses VALUES (?, ?, ?)", values)
    board.run(_ON_BOARD)
    _remove_recordings(board, next_block)
    _overwrite_free_pages(board, progress)
    if stored:
        _verify(board, bytes.fromhex(stored.unit))
        set_leftover(database, stored.unit, None)
    _log.info("The board on %s is wiped.", board.port)
    return stored.unit if stored else None


def _log_files(board: UsbBoard) -> dict[int, int]:
    """Return each file's size by the number of its first block."""
    files = board.evaluate(
        "[(n, os.stat('log/' + n)[6]) for n in os.listdir('log')] if _exists('log') else []"
    )
    return {int(name, 16): size for name, size in files if not name.strip("0123456789abcdef")}


def _remove_recordings(board: UsbBoard, next_block: int) -> None:
    """The log's folder is replaced whole, which frees the pages that list it. One empty file numbers it."""
    for path in (*_RECORDING_FILES, "log.new", "log.old"):
        board.remove(path)
    board.run(f"os.mkdir('log.new')\nopen('log.new/{next_block:08x}', 'wb').close()")
    for folder in board.evaluate("list(_folders(''))"):
        if folder != "/log":
            _renew(board, (f"{folder}/!", f"{folder}/~"), _TURNING_WRITES)
    board.run("os.rename('log', 'log.old')\nos.rename('log.new', 'log')")
    for name in board.evaluate("os.listdir('log.old')"):
        board.remove(f"log.old/{name}")
    board.remove("log.old")
    _renew(board, _RENEWING_NAMES, _RENEWING_WRITES)


def _renew(board: UsbBoard, names: Sequence[str], writes: int) -> None:
    """Write and remove small files, so that littlefs erases and rewrites the pages that list them."""
    for name in names:
        for _ in range(writes // _PAGES_AT_ONCE):
            board.run(f"_renew({name!r})")


def _overwrite_free_pages(board: UsbBoard, progress: Callable[[float], None]) -> None:
    """The filler is never committed, so a pulled cable cannot leave the flash full."""
    usage = board.evaluate("os.statvfs('.')")
    free_pages, filled = max(1, usage[0] * usage[3] // _PAGE_BYTES), 0
    # littlefs reports a full disk early if pages were freed since it last looked, so it must look afresh.
    board.run(f"open({_FILLER!r}, 'wb').close()\n_remount()\n_filler = open({_FILLER!r}, 'ab')")
    while board.evaluate("_fill()"):
        filled += _PAGES_AT_ONCE
        progress(filled / free_pages)
    board.run(f"try:\n    _filler.close()\nexcept OSError:\n    pass\nos.remove({_FILLER!r})")


def _verify(board: UsbBoard, unit: bytes) -> None:
    """Search the raw flash for the start of any block of this unit."""
    count = board.evaluate("bdev.ioctl(4, 0)")
    pages = []
    for first in range(0, count, _SEARCHED_AT_ONCE):
        searched = f"range({first}, {min(first + _SEARCHED_AT_ONCE, count)})"
        pages += board.evaluate(f"[n for n in {searched} if _holds_block(n, {unit!r})]")
    # When littlefs moves the top folder off its first two pages, the older of them is never written again.
    stale = min(_SUPERBLOCK_PAGES, key=lambda number: board.evaluate(f"_revision({number})"))
    if pages == [stale]:
        board.run(f"bdev.ioctl(6, {stale})")
        pages = [stale] * board.evaluate(f"_holds_block({stale}, {unit!r})")
    if pages:
        raise DeviceError(
            f"Data is left in {counted(len(pages), 'page')} of the flash on {board.port}: erase the whole "
            "board with `micromove device flash --image FILE`."
        )
