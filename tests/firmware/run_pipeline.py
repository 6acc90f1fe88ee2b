"""For MicroPython: FIFO words through the driver and the pipeline, with the heap locked for every sample.

Arguments: a file of 7-byte FIFO words, level, method, signal, a calibration in hex. Prints each block in hex.
"""

import sys
from binascii import hexlify, unhexlify

import micropython


class Machine:
    I2C = None


sys.modules["machine"] = Machine

from firmware.drivers.lsm6dsox import Lsm6dsox  # noqa: E402
from firmware.pipeline import Pipeline  # noqa: E402
from shared_spec.blocks import Header  # noqa: E402
from shared_spec.calibration import Calibration  # noqa: E402
from shared_spec.messages import Start  # noqa: E402


class Fifo:
    def __init__(self, words):
        self.words = words
        self.at = 0

    def readfrom_mem_into(self, address, register, buffer):
        if register == 0x3A:
            buffer[0] = min(255, (len(self.words) - self.at) // 7)
            return
        for offset in range(len(buffer)):
            buffer[offset] = self.words[self.at + offset]
        self.at += len(buffer)


def fill(imu, pipeline):
    micropython.heap_lock()
    while pipeline.samples < pipeline.builder.capacity and imu.read():
        pipeline.push(imu.counts)
    micropython.heap_unlock()
    return pipeline.samples


def run(path, level, method, signal, calibration=""):
    with open(path, "rb") as file:
        imu = Lsm6dsox(Fifo(file.read()), 0x6A)
    imu.stamps_per_sample = 384
    settings = dict.fromkeys(Start.FIELDS, 0)
    settings.update(recording=bytes(6), level=int(level), rate_hz=104, method=int(method), signal=int(signal))
    pipeline = Pipeline(
        Start(**settings), Calibration.unpack(unhexlify(calibration)) if calibration else None
    )
    imu.skips_accelerometer = not pipeline.needs_accelerometer
    fields = {name: settings.get(name, 0) for name in Header.FIELDS}
    fields.update(unit=bytes(4), boot=bytes(4), assignment=bytes(4), period_ns=9_600_000, gyro_range_dps=2000)
    while fill(imu, pipeline):
        fields.update(pipeline.take_figures())
        print(hexlify(pipeline.builder.finish(Header(**fields))).decode())


run(*sys.argv[1:])
