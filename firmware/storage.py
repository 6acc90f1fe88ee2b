"""Small files that must outlast a power cut: who the unit is, and what it was recording."""

import json
import os
from binascii import unhexlify

from shared_spec.messages import Start, decode_message

IDENTITY_FILE = "unit.json"
IDENTITY_FORMAT = 1
_RECORDING_FILE = "recording.bin"
_RECORDING_FORMAT = b"\x01"


class Identity:
    """Written over USB. No command on the radio reads or changes it."""

    def __init__(self) -> None:
        with open(IDENTITY_FILE) as file:
            stored = json.load(file)
        if stored["format"] > IDENTITY_FORMAT:
            raise ValueError("unit.json is newer than this firmware")
        self.unit_id = unhexlify(stored["unit"])
        self.key = unhexlify(stored["key"])
        self.assignment = unhexlify(stored["assignment"])
        self.board: str = stored["board"]


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def remember_recording(settings: Start) -> None:
    # littlefs commits a file when it is closed: a cut leaves it empty or whole.
    with open(_RECORDING_FILE, "wb") as file:
        file.write(_RECORDING_FORMAT + settings.encode())


def forget_recording() -> None:
    if exists(_RECORDING_FILE):
        os.remove(_RECORDING_FILE)


def interrupted_recording() -> "Start | None":
    try:
        with open(_RECORDING_FILE, "rb") as file:
            stored = file.read()
        settings = decode_message(stored[1:]) if stored[:1] == _RECORDING_FORMAT else None
    except (OSError, ValueError):
        return None
    return settings if isinstance(settings, Start) else None
