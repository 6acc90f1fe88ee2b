"""The main loop. It polls: the IMU has no interrupt wire, and its FIFO holds over a second."""

import os
import sys
import time

import machine
from micropython import const

from firmware import panel, power, storage
from firmware.boards import BOARDS
from firmware.clock import Clock
from firmware.commands import Commands
from firmware.link import Link
from firmware.log import Log
from firmware.radio import Radio
from firmware.recorder import Recorder
from firmware.wear import Wear
from shared_spec import codes

_WATCHDOG_MS = const(8000)
_BUSY_POLL_MS = const(20)  # connected, or reading the magnetometer
_QUIET_POLL_MS = const(200)

_RESET_CAUSES = {
    machine.PWRON_RESET: codes.CAUSE_POWER,
    machine.WDT_RESET: codes.CAUSE_WATCHDOG,
    machine.DEEPSLEEP_RESET: codes.CAUSE_BATTERY,
}


def main() -> None:
    """Returns only on a board that is not provisioned yet."""
    if not storage.exists(storage.IDENTITY_FILE):
        return
    try:
        _Unit().run()
    except Exception as error:  # noqa: BLE001 - nobody is there to restart a worn unit
        sys.print_exception(error)
        _remember(repr(error).encode())
        time.sleep_ms(1000)
        machine.reset()


def _remember(error: bytes) -> None:
    try:
        if storage.load(storage.ERROR_FILE) != error:  # a unit that fails at every boot spares its flash
            storage.save(storage.ERROR_FILE, error)
    except OSError:
        pass  # the flash may be the very fault


class _Unit:
    def __init__(self) -> None:
        self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        machine.freq(power.CPU_HZ)
        self._identity = identity = storage.Identity()
        reset_cause = _RESET_CAUSES.get(machine.reset_cause(), codes.CAUSE_RESET)
        self._clock = clock = Clock()
        self._board = board = BOARDS[identity.board]()
        self._battery = power.Battery(board, clock)
        if reset_cause == codes.CAUSE_BATTERY and self._battery.is_too_low_to_wake():
            machine.deepsleep(power.NAP_MS)
        self._radio = radio = Radio(identity.unit_id)
        # The chip's random numbers are true ones only while its radio is on.
        origin = {"unit": identity.unit_id, "boot": os.urandom(4), "assignment": identity.assignment}
        log = Log()
        self._recorder = Recorder(board, clock, log, origin)
        self._wear = Wear(board, clock, self._recorder, identity.all_day, reset_cause)
        self._commands = Commands(board, clock, log, radio, self._recorder, self._wear, origin, reset_cause)
        self._link: Link | None = None
        self._met_host_s = 0

    def run(self) -> None:
        try:
            while not self._battery.is_flat():
                self._turn()
        except KeyboardInterrupt:  # a technician has come in over USB
            self._recorder.stop(codes.CAUSE_RESET)
            raise
        self._recorder.stop(codes.CAUSE_BATTERY)
        self._radio.keep_on(False)
        self._board.light(False)
        machine.deepsleep(power.NAP_MS)

    def _turn(self) -> None:
        clock, wear = self._clock, self._wear
        self._watchdog.feed()
        clock.advance()
        self._recorder.poll()
        wear.poll()
        self._battery.poll()
        self._serve_radio()
        steady = clock.seconds < wear.lit_until_s
        self._board.light(
            panel.is_lit(clock.quarter_seconds(), wear.state, self._battery.needs_charge(), steady)
        )
        settings = self._recorder.settings
        reads_field = settings and settings.level == codes.LEVEL_RAW
        time.sleep_ms(_BUSY_POLL_MS if self._link or reads_field else _QUIET_POLL_MS)

    def _serve_radio(self) -> None:
        radio, wear, seconds = self._radio, self._wear, self._clock.seconds
        if self._link and not self._link.is_current:
            self._link = None
        if radio.connected:
            self._link = self._link or Link(radio, self._identity, self._commands)
            self._link.poll()
            if self._link.trusted:
                self._met_host_s = seconds
            return
        saving = wear.all_day and not wear.session and not self._board.on_charger()
        radio.keep_on(not saving or power.radio_is_due(seconds, max(self._met_host_s, wear.touched_s)))
