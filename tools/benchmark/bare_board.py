"""For MicroPython: the firmware's `main` in all-day wear, over stand-ins that cost next to nothing.

`run` takes a folder with fifo.bin, flash.bin and unit.json, and the seconds to run. Prints the live heap
each hour, then the samples read and the blocks logged.
"""

import gc
import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_MASK = (1 << 30) - 1
_PERIOD_US = 9600
_PAGE_BYTES = 4096
_HOUR_US = 3_600_000_000


class Finished(BaseException):
    pass


class Anything:
    """The radio, the pins and the watchdog, with nobody near."""

    IN = OUT = PULL_UP = IRQ_FALLING = FLAG_WRITE = FLAG_WRITE_NO_RESPONSE = FLAG_NOTIFY = 0
    PWRON_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 3, 4

    def __init__(self, number: object = None, *more: object, **options: object) -> None:
        self._level = int(number == 0)  # the button is up, and there is no charger

    def value(self, level: int = 0) -> int:
        return self._level

    def gatts_register_services(self, services: object) -> object:
        return ((1, 2),)

    def feed(self, *arguments: object, **options: object) -> None:
        pass

    irq = active = config = gatts_set_buffer = gap_advertise = freq = reset_cause = feed


class Board:
    """Stands in for `time` and for the I2C bus. The FIFO's words are read straight from a file."""

    def __init__(self, path: str, duration_s: int) -> None:
        self._words = open(path, "rb")
        self._now_us, self._end_us, self._report_us = 0, duration_s * 1_000_000, _HOUR_US
        self._fifo_from_us = self.samples = 0
        self._registers = bytearray(128)

    def ticks_us(self) -> int:
        return self._now_us & _MASK

    def ticks_ms(self) -> int:
        return self._now_us // 1000 & _MASK

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) & _MASK

    def ticks_diff(self, later: int, earlier: int) -> int:
        return ((later - earlier + (1 << 29)) & _MASK) - (1 << 29)

    def sleep_ms(self, duration_ms: int) -> None:
        self._now_us += 1000 * duration_ms
        if self._now_us >= self._report_us:
            self._report_us += _HOUR_US
            gc.collect()
            print("heap", gc.mem_alloc())  # type: ignore[attr-defined]
        if self._now_us >= self._end_us:
            raise Finished

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._registers[register] = 0 if register == 0x12 else data[0]
        self._fifo_from_us = self._now_us

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        if address != 0x6A:
            return b"\xc8\x00" if register == 2 else b"\x50\x00"  # a cell at 4 V and 80%
        if register == 0x40:
            return ((self._now_us - self._fifo_from_us) // 25 & 0xFFFFFFFF).to_bytes(4, "little")
        return b"\x6c" if register == 0x0F else bytes(self._registers[register : register + count])

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        if register == 0x78:
            self._words.readinto(buffer)
            return
        due = (self._now_us - self._fifo_from_us) // _PERIOD_US
        self.samples = due
        buffer[0] = 2 * due + (due + 7) // 8 - self._words.tell() // 7


class Flash:
    def __init__(self, path: str) -> None:
        self._file = open(path, "r+b")

    def readblocks(self, page: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(page * _PAGE_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, page: int, data: bytearray, offset: int = 0) -> None:
        self._file.seek(page * _PAGE_BYTES + offset)
        self._file.write(data)

    def ioctl(self, operation: int, page: int) -> int:
        return self._file.seek(0, 2) // _PAGE_BYTES if operation == 4 else _PAGE_BYTES * (operation == 5)


def run(folder: str, duration_s: int) -> None:
    board, flash = Board(folder + "/fifo.bin", duration_s), Flash(folder + "/flash.bin")
    vfs.VfsLfs2.mkfs(flash)
    vfs.mount(vfs.VfsLfs2(flash), "/flash")
    os.chdir("/flash")
    with open(folder + "/unit.json") as source, open("unit.json", "w") as copy:
        copy.write(source.read())
    parts: Any = Anything()
    parts.Pin = parts.ADC = parts.WDT = parts.BLE = parts.UUID = Anything
    parts.I2C = lambda *_, **__: board
    parts.reset = lambda: sys.exit(1)
    modules: dict[str, Any] = sys.modules
    modules.update(time=board, machine=parts, bluetooth=parts)
    with open("slot", "w") as slot:
        slot.write(folder)
    try:
        __import__("main")
    except Finished:
        from firmware.log import Log

        print("samples", board.samples)
        print("blocks", Log().next_sequence)
