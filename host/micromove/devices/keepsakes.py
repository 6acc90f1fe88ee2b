"""The files that make a board the unit it is, kept in the study while its flash is erased.

They are saved under the chip's own serial number, which erasing does not change, and removed once they are
back on the board.
"""

import json
import logging
from contextlib import suppress
from pathlib import Path

from micromove.devices import identity
from micromove.devices.usb import BoardFault, UsbBoard
from micromove.errors import StudyError
from micromove.study.registry.calibrations import calibrations_of
from micromove.study.registry.units import enrolled_units
from micromove.study.store.database import Database
from micromove.study.store.files import write_whole
from shared_spec.calibration import Calibration

_log = logging.getLogger(__name__)

_FOLDER = "keepsakes"
_FORMAT_VERSION = 1
_CALIBRATION_FILE = "calibration.bin"


def save_keepsakes(board: UsbBoard, database: Database) -> None:
    """Copy the unit's identity, calibration and block numbering to the study, if it has them."""
    files = {
        path: content for path in (_CALIBRATION_FILE, identity.IDENTITY_FILE) if (content := board.read(path))
    }
    if identity.IDENTITY_FILE not in files:  # an earlier attempt may have erased it, and its copy must stay
        return
    with suppress(BoardFault):  # broken firmware may be the very reason for the erasing
        if board.load_firmware():
            files = {_segment(board.evaluate("bench.Log().next_sequence")): b"", **files}
    path = _path(board, database)
    path.parent.mkdir(exist_ok=True)
    document = {"format": _FORMAT_VERSION, "files": {name: content.hex() for name, content in files.items()}}
    with write_whole(path, private=True, in_study=True) as file:
        file.write(json.dumps(document).encode())
    _log.info("Saved the identity and calibration of the board on %s in the study", board.port)


def restore_keepsakes(board: UsbBoard, database: Database) -> bool:
    """Give an erased board back what the study knows of it, and return whether there was anything.

    The firmware must be on the board. The identity comes last, so after a pulled cable this can be repeated.
    """
    path = _path(board, database)
    files = (
        {} if board.read(identity.IDENTITY_FILE) else _saved_files(path) or _registered_files(board, database)
    )
    for name, content in files.items():
        board.run("_exists('log') or os.mkdir('log')")
        board.replace(name, content)
    path.unlink(missing_ok=True)
    if files:
        _log.info("Gave the board on %s its identity back", board.port)
    return bool(files)


def _path(board: UsbBoard, database: Database) -> Path:
    return database.folder / _FOLDER / f"{identity.read_serial(board)}.json"


def _segment(next_block: int) -> str:
    """An empty file of this name carries the numbering of a unit's blocks."""
    return f"log/{next_block:08x}"


def _saved_files(path: Path) -> dict[str, bytes]:
    try:
        document = json.loads(path.read_bytes())
        if document["format"] > _FORMAT_VERSION:
            raise StudyError(f"{path} was written by a newer micromove: upgrade this one.")
        return {name: bytes.fromhex(content) for name, content in document["files"].items()}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        # Not chained: a parser's error holds the file's text, and so the key.
        raise StudyError(
            f"{path} cannot be read: restore it, or remove it and provision the board."
        ) from None


def _registered_files(board: UsbBoard, database: Database) -> dict[str, bytes]:
    """Rebuild the files from the study, for a unit that could not be asked before it was erased."""
    serial = identity.read_serial(board)
    units = [unit for virtual in (False, True) for unit in enrolled_units(database, virtual=virtual)]
    unit = next((unit for unit in reversed(units) if unit.serial == serial), None)
    if unit is None:
        return {}
    records = [Calibration.unpack(record) for record, _ in calibrations_of(database, unit.id)]
    if records:
        board.load_firmware()
        latest = max(records, key=lambda record: record.number)
        board.run(f"storage.save(storage.CALIBRATION_FILE, {latest.pack()!r})")
    (last_block,) = database.rows("SELECT coalesce(max(sequence), -1) FROM blocks WHERE unit = ?", unit.id)[0]
    return {_segment(last_block + 1): b"", identity.IDENTITY_FILE: unit.identity_json().encode()}
