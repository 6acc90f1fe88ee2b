"""The main loop. It polls: the IMU has no interrupt wire, and its FIFO holds over a second."""

import os
import sys
import time

import machine
from micropython import const

from firmware.boards import BOARDS
from firmware.clock import Clock
from firmware.commands import Commands
from firmware.link import Link
from firmware.log import Log
from firmware.radio import Radio
from firmware.recorder import Recorder
from firmware.storage import Identity
from shared_spec import codes

_WATCHDOG_MS = const(8000)
_BUSY_POLL_MS = const(20)  # connected, or reading the magnetometer
_QUIET_POLL_MS = const(200)

_RESET_CAUSES = {machine.PWRON_RESET: codes.CAUSE_POWER, machine.WDT_RESET: codes.CAUSE_WATCHDOG}


def main() -> None:
    identity = Identity()
    try:
        _run(identity)
    except Exception as error:  # noqa: BLE001 - nobody is there to restart a worn unit
        sys.print_exception(error)
        time.sleep_ms(1000)
        machine.reset()


def _run(identity: Identity) -> None:
    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    reset_cause = _RESET_CAUSES.get(machine.reset_cause(), codes.CAUSE_RESET)
    clock = Clock()
    board = BOARDS[identity.board]()
    radio = Radio(identity.unit_id)
    # The chip's random numbers are true ones only while its radio is on.
    origin = {"unit": identity.unit_id, "boot": os.urandom(4), "assignment": identity.assignment}
    log = Log()
    recorder = Recorder(board, clock, log, origin, reset_cause)
    commands = Commands(board, clock, log, radio, recorder, origin, reset_cause)
    link = None
    while True:
        watchdog.feed()
        clock.advance()
        recorder.poll()
        if link and not link.is_current:
            link = None
        if radio.connected:
            link = link or Link(radio, identity, commands)
            link.poll()
        radio.keep_advertising()
        board.light(_is_lit(recorder.state, clock))
        reads_field = recorder.settings and recorder.settings.level == codes.LEVEL_RAW
        time.sleep_ms(_BUSY_POLL_MS if link or reads_field else _QUIET_POLL_MS)


def _is_lit(state: int, clock: Clock) -> bool:
    """A wink every four seconds while recording; a steady blink when it should be and cannot."""
    quarter_seconds = clock.quarter_seconds()
    if state == codes.STATE_RECORDING:
        return not quarter_seconds & 15
    return state != codes.STATE_IDLE and not quarter_seconds & 1
