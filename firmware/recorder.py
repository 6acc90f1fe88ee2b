"""Runs a recording through whatever interrupts it."""

import time

from micropython import const

from firmware.boards import Board
from firmware.clock import Clock
from firmware.log import Log
from firmware.recording import Recording
from shared_spec import codes
from shared_spec.messages import Start

_SILENCE_MS = const(1000)
_RESUME_BYTES = const(32768)  # room that lets a recording go on after a full flash


class Recorder:
    """Keeps a recording going from `start` to `stop`, through sensor faults and a full flash."""

    def __init__(self, board: Board, clock: Clock, log: Log, origin: "dict[str, bytes]") -> None:
        self._board = board
        self._clock = clock
        self._log = log
        self._origin = origin
        self._recording: Recording | None = None
        self.settings: Start | None = None
        self.state = codes.STATE_IDLE
        self._cause = codes.CAUSE_NONE
        self._last_sample_ms = time.ticks_ms()

    @property
    def period_ns(self) -> int:
        return self._recording.period_ns if self._recording else 0

    def start(self, settings: Start, cause: int) -> None:
        self.settings = settings
        self._cause = cause
        self._resume()

    def stop(self, cause: int) -> None:
        try:
            if self._recording:
                self.poll()
        except StopIteration:
            pass  # Ctrl-C struck inside one of the pipeline's generators; the samples before it are saved
        self._suspend(cause, codes.STATE_IDLE)
        self.settings = None

    def mark(self, age_ms: int) -> bool:
        """Leave an event marker, if there is a recording to leave it in."""
        if self._recording:
            self._recording.mark(age_ms)
        return bool(self._recording)

    def poll(self) -> None:
        if self.settings is None:
            return
        recording = self._recording
        try:
            if recording and recording.poll():
                self.state = codes.STATE_RECORDING
                self._last_sample_ms = time.ticks_ms()
        except OSError:
            pass  # the driver has noted any loss, and the next poll tries again
        if recording and self._log.is_nearly_full():
            self._suspend(codes.CAUSE_FLASH_FULL, codes.STATE_FLASH_FULL)
        elif time.ticks_diff(time.ticks_ms(), self._last_sample_ms) > _SILENCE_MS:
            self._resume()

    def _resume(self) -> None:
        assert self.settings
        if self._recording is None and self._log.free_bytes < _RESUME_BYTES:
            self.state = codes.STATE_FLASH_FULL
            self._cause = codes.CAUSE_FLASH_FULL
        else:
            self.state = codes.STATE_NO_SAMPLES
            try:
                if self._recording:
                    self._recording.revive()
                else:
                    self._recording = Recording(
                        self.settings, self._board, self._clock, self._log, self._origin
                    )
                    self._recording.blame(self._cause)
                    self.state = codes.STATE_RECORDING
            except OSError:
                pass  # the state shows it, and it is tried again in a second
        self._last_sample_ms = time.ticks_ms()

    def _suspend(self, cause: int, state: int) -> None:
        if self._recording:
            self._recording.finish(cause)
        self._recording = None
        self._cause = cause
        self.state = state


def supports(settings: Start) -> bool:
    return (
        settings.level < len(codes.LEVELS)
        and settings.rate_hz in codes.RATES_HZ
        and settings.method < len(codes.METHODS)
        and settings.signal < len(codes.SIGNALS)
        and any(settings.recording)
    )
