"""Runs a recording: sensors to pipeline to log, through whatever interrupts it."""

import time

from micropython import const

from firmware import storage
from firmware.boards import Board
from firmware.clock import Clock, SampleClock
from firmware.drivers import lsm6dsox
from firmware.drivers.lis3mdl import Lis3mdl
from firmware.log import Log
from firmware.pipeline import Pipeline
from shared_spec import codes
from shared_spec.blocks import Header
from shared_spec.messages import Start

_SILENCE_MS = const(1000)
_RESUME_BYTES = const(32768)  # room that lets a recording go on after a full flash


class Recording:
    """One boot's share of a recording. Making one starts the sensors, and may raise OSError."""

    def __init__(
        self, settings: Start, board: Board, clock: Clock, log: Log, origin: "dict[str, bytes]"
    ) -> None:
        self.settings = settings
        self._clock = clock
        self._log = log
        self._origin = origin
        self._imu = lsm6dsox.Lsm6dsox(board.bus, board.IMU_ADDRESS)
        self._magnetometer = Lis3mdl(board.bus, board.MAGNETOMETER_ADDRESS)
        self._pipeline = Pipeline(settings)
        self._first_sample = self._anchor_us = self._end_us = 0
        self._began = codes.CAUSE_NONE
        self._start_sensors()

    @property
    def period_ns(self) -> int:
        return self._sample_clock.period_ns

    def blame(self, cause: int) -> None:
        """Name the cause of the gap before the next sample."""
        self._imu.interruption = cause

    def poll(self) -> bool:
        """Take in what the sensors hold, up to the end of a block. True if there was a sample."""
        imu = self._imu
        pipeline = self._pipeline
        capacity = pipeline.builder.capacity
        sampled = False
        while imu.read():
            sampled = True
            if imu.interruption or not pipeline.samples:
                self._begin_block()
            pipeline.push(imu.counts)
            if pipeline.samples == capacity:
                self.close_block()
                if self._log.is_nearly_full():
                    break
        if self._has_field and pipeline.samples and self._magnetometer.read():
            pipeline.builder.add_field(pipeline.samples - 1, self._magnetometer.counts)
        return sampled

    def revive(self) -> None:
        """The IMU has gone quiet: save what there is, and restart it if it lost its settings."""
        if self._pipeline.samples:
            self.close_block()
        if not self._imu.is_running():
            self._start_sensors()

    def finish(self, cause: int) -> None:
        self.close_block(cause)
        try:
            self._imu.stop()
            if self._has_field:
                self._magnetometer.stop()
        except OSError:
            pass  # a sensor that does not answer cannot be powered down, and the data is safe

    def close_block(self, ended: int = codes.CAUSE_NONE) -> None:
        try:
            self._sample_clock.measure_period()
        except OSError:
            pass  # the last block's period stands
        settings = self.settings
        fields: dict[str, object] = {}
        fields.update(self._origin)
        fields.update(self._pipeline.take_figures())
        for name in settings.FIELDS:
            fields[name] = getattr(settings, name)
        header = Header(
            sequence=self._log.next_sequence,
            first_sample=self._first_sample & 0xFFFFFFFF,
            anchor_us=self._anchor_us,
            period_ns=self.period_ns,
            gyro_range_dps=lsm6dsox.GYRO_RANGE_DPS,
            accel_range_g=lsm6dsox.ACCEL_RANGE_G,
            calibration=0,
            began=self._began,
            ended=ended,
            **fields,
        )
        if not header.samples:
            header.anchor_us = self._clock.now_us()
            header.began = self._imu.interruption
        self._log.append(self._pipeline.builder.finish(header))
        self._imu.recount()
        self._first_sample += header.samples
        self._end_us = self._anchor_us + header.samples * self.period_ns // 1000
        self._began = codes.CAUSE_NONE

    def _begin_block(self) -> None:
        cause = self._imu.interruption
        # Until this sample has a time, it counts as lost.
        self._imu.interruption = cause or codes.CAUSE_BUS_ERROR
        if self._pipeline.samples:
            self.close_block()
        self._anchor_us = self._sample_clock.latest_sample_us()
        self._imu.interruption = codes.CAUSE_NONE
        self._began = cause
        if cause:
            self._pipeline.detector.reset()
            if self._end_us:
                missed = ((self._anchor_us - self._end_us) * 1000 + self.period_ns // 2) // self.period_ns
                self._first_sample += max(0, missed)

    def _start_sensors(self) -> None:
        self._imu.start(self.settings.rate_hz)
        self._sample_clock = SampleClock(self._imu, self._clock)
        self._has_field = False
        if self.settings.level == codes.LEVEL_RAW:
            try:
                self._magnetometer.start()
                self._has_field = True
            except OSError:
                pass  # spikes do not need it, and the blocks show that it is absent


class Recorder:
    """Keeps a recording going from `start` to `stop`, across reboots, sensor faults and a full flash."""

    def __init__(
        self, board: Board, clock: Clock, log: Log, origin: "dict[str, bytes]", reset_cause: int
    ) -> None:
        self._board = board
        self._clock = clock
        self._log = log
        self._origin = origin
        self._recording: Recording | None = None
        self.settings: Start | None = None
        self.state = codes.STATE_IDLE
        self._cause = reset_cause
        self._last_sample_ms = time.ticks_ms()
        interrupted = storage.interrupted_recording()
        if interrupted and supports(interrupted):
            self.settings = interrupted
            self._resume()

    @property
    def period_ns(self) -> int:
        return self._recording.period_ns if self._recording else 0

    def start(self, settings: Start) -> None:
        storage.remember_recording(settings)
        self.settings = settings
        self._cause = codes.CAUSE_HOST
        self._resume()

    def stop(self) -> None:
        if self._recording:
            self.poll()
        storage.forget_recording()
        self._suspend(codes.CAUSE_HOST, codes.STATE_IDLE)
        self.settings = None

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
