"""Putting firmware on a board, and MicroPython itself under it."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from micromove.devices import build
from micromove.devices.identity import IDENTITY_FILE
from micromove.devices.usb import BoardFault, UsbBoard
from micromove.errors import DeviceError, InputError

_SLOTS = ("firmware-a", "firmware-b")
_PAGE_BYTES = 4096
_IMAGE_MAGIC = 0xE9
_ESP32_S3 = 9
_IMAGE_BYTES = (256 << 10, 2 << 20)  # the firmware's partition ends at 2 MiB


def flash_firmware(board: UsbBoard, progress: Callable[[float], None] = lambda share: None) -> bool:
    """Fill the idle slot, prove it, then switch by one rename. False if the board already had these files."""
    files = build.compile_firmware(board.evaluate("getattr(__import__('sys').implementation, '_mpy', 0)"))
    current = (board.read("slot") or b"").decode(errors="replace")
    changed = not (current and all(board.holds(f"{current}/{path}", data) for path, data in files.items()))
    if changed:
        slot = _SLOTS[current == _SLOTS[0]]
        board.remove(slot)
        _fill(board, slot, files, progress)
        board.run(f"import sys\nsys.path.insert(0, {slot!r})\nimport firmware.main")
        board.replace("slot", slot.encode())
        current = slot
    if not board.holds("main.py", build.launcher()):
        board.replace("main.py", build.launcher())
        changed = True
    board.remove(_SLOTS[current == _SLOTS[0]])
    board.remove("error.bin")
    return changed


def _fill(board: UsbBoard, slot: str, files: dict[str, bytes], progress: Callable[[float], None]) -> None:
    folders = sorted(
        {str(PurePosixPath(slot, parent)) for path in files for parent in PurePosixPath(path).parents}
    )
    pages = 2 * len(folders) + sum(len(data) // _PAGE_BYTES + 1 for data in files.values())
    usage = board.evaluate("os.statvfs('.')")
    if usage[0] * usage[3] < pages * _PAGE_BYTES:
        raise DeviceError(
            f"The board on {board.port} has no room for new firmware: run `micromove collect` first."
        )
    for folder in folders:
        board.run(f"os.mkdir({folder!r})")
    for done, (path, data) in enumerate(files.items()):
        progress(done / len(files))
        board.write(f"{slot}/{path}", data)


def read_keepsakes(board: UsbBoard) -> dict[str, bytes]:
    """The files that let a unit outlast the erasing of its flash. An empty segment carries the numbering."""
    files = {path: content for path in ("calibration.bin", IDENTITY_FILE) if (content := board.read(path))}
    with suppress(BoardFault):  # broken firmware may be the very reason for the erasing
        if files and board.load_firmware():
            files = {f"log/{board.evaluate('bench.Log().next_sequence'):08x}": b"", **files}
    return files


def restore_keepsakes(board: UsbBoard, files: dict[str, bytes]) -> None:
    for path, content in files.items():
        board.run("_exists('log') or os.mkdir('log')")
        board.replace(path, content)


def check_image(image: Path) -> None:
    """Before anything is erased."""
    try:
        with image.open("rb") as file:
            head = file.read(16)
        size = image.stat().st_size
    except OSError as error:
        raise InputError(f"{image} cannot be read ({error.strerror}): check the path.") from error
    if not (_IMAGE_BYTES[0] <= size <= _IMAGE_BYTES[1] and head[0] == _IMAGE_MAGIC and head[12] == _ESP32_S3):
        raise InputError(
            f"{image} is not an ESP32-S3 image: use the board's .bin file from micropython.org/download."
        )


def write_image(port: str, image: Path) -> None:
    """Erases everything on the board."""
    command = [sys.executable, "-m", "esptool", "--chip", "esp32s3", "--port", port]
    command += ["write-flash", "--erase-all", "0x0", str(image.resolve())]
    if subprocess.run(command, stdout=2, stdin=subprocess.DEVNULL, check=False).returncode:
        raise DeviceError(f"esptool could not write to {port}: hold BOOT, tap RESET, and run this again.")
