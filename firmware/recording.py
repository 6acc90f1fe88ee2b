"""One unbroken spell of recording: sensors to pipeline to log."""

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

_LONGEST_REST_S = const(300)  # at 208 Hz, as many samples as a header can count


class Recording:
    """Making one starts the sensors, and may raise OSError."""

    def __init__(
        self, settings: Start, board: Board, clock: Clock, log: Log, origin: "dict[str, bytes]"
    ) -> None:
        self.settings = settings
        self._clock = clock
        self._log = log
        self._origin = origin
        self._imu = lsm6dsox.Lsm6dsox(board.bus, board.IMU_ADDRESS)
        self._magnetometer = Lis3mdl(board.bus, board.MAGNETOMETER_ADDRESS)
        self._pipeline = Pipeline(settings, storage.load_calibration())
        self._imu.skips_accelerometer = not self._pipeline.needs_accelerometer
        self._rest: Header | None = None
        self._rest_block = b""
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
        read, push, counts = imu.read, pipeline.push, imu.counts  # looked up once, not for each sample
        sampled = False
        while read():
            sampled = True
            if imu.interruption or not pipeline.samples:
                self._begin_block()
            push(counts)
            if pipeline.samples == capacity:
                self.close_block()
                if self._log.is_nearly_full():
                    break
        if self._has_field and pipeline.samples and self._magnetometer.read():
            pipeline.builder.add_field(pipeline.samples - 1, self._magnetometer.counts)
        return sampled

    def mark(self, age_ms: int) -> None:
        self._pipeline.builder.add_marker(self._pipeline.samples - age_ms * self.settings.rate_hz // 1000)

    def revive(self) -> None:
        """The IMU has gone quiet: save what there is, and restart it if it lost its settings."""
        if self._pipeline.samples:
            self.close_block()
        self._end_rest()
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
        for name in ("recording", "level", "rate_hz", "method", "signal"):
            fields[name] = getattr(settings, name)
        header = Header(
            sequence=0,
            first_sample=self._first_sample & 0xFFFFFFFF,
            anchor_us=self._anchor_us,
            period_ns=self.period_ns,
            gyro_range_dps=lsm6dsox.GYRO_RANGE_DPS,
            accel_range_g=lsm6dsox.ACCEL_RANGE_G,
            began=self._began,
            ended=ended,
            **fields,
        )
        if not header.samples:
            header.anchor_us = self._clock.now_us()
            header.began = self._imu.interruption
        self._first_sample += header.samples
        self._end_us = self._anchor_us + header.samples * self.period_ns // 1000
        self._began = codes.CAUSE_NONE
        self._store(header)
        self._imu.recount()

    def _store(self, header: Header) -> None:
        """Blocks of nothing but stillness grow into one, so that rest costs almost no flash."""
        builder = self._pipeline.builder
        is_rest = not header.ended and builder.holds_only_rest(header)
        rest = self._rest
        if is_rest and rest and not header.began and rest.samples < _LONGEST_REST_S * header.rate_hz:
            _extend(rest, header, self._end_us)
            header = rest
        else:
            self._end_rest()
        header.sequence = self._log.next_sequence
        block = builder.finish(header)
        if is_rest:
            self._rest, self._rest_block = header, block
            self._log.keep_draft(block)
        else:
            self._log.append(block)

    def _end_rest(self) -> None:
        if self._rest:
            self._rest = None
            self._log.append(self._rest_block)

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


def _extend(rest: Header, more: Header, end_us: int) -> None:
    samples = rest.samples + more.samples
    total = rest.samples * rest.mean + more.samples * more.mean
    squares = sum(part.samples * (part.sd * part.sd + part.mean * part.mean) for part in (rest, more))
    rest.sd = round(((samples * squares - total * total) // (samples * samples)) ** 0.5)
    rest.mean = (total + samples // 2) // samples
    rest.period_ns = (end_us - rest.anchor_us) * 1000 // samples
    rest.samples = samples
