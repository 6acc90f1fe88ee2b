"""The FIFO's reader on a plain stand-in for the bus."""

from firmware.drivers.fifo import BURST_SAMPLES, Fifo


class Chip:
    def __init__(self):
        self.words, self.samples = bytearray(b"\x20" + bytes(6)), 0  # it begins with a timestamp

    def sample(self, count):
        for number in range(self.samples, self.samples + count):
            for source in (1, 2):
                self.words += bytes([source << 3 | number % 4 << 1, number]) + bytes(5)
        self.samples += count

    def readfrom_mem_into(self, address, register, buffer):
        if register == 0x3A:
            buffer[:] = (len(self.words) // 7).to_bytes(2, "little")
        else:
            buffer[:], self.words = self.words[: len(buffer)], self.words[len(buffer) :]


def test_one_poll_takes_the_rescued_samples_and_those_that_came_after():
    """A recording that is stopped just after a stall of the flash gets only this one poll."""
    fifo, taken = Fifo(chip := Chip(), 0), []
    fifo.restart(384)
    chip.sample(30)
    fifo.rescue()
    chip.sample(8)
    while count := fifo.read(BURST_SAMPLES):
        taken += fifo.counts[: 6 * count : 6]
    assert taken == list(range(38))
