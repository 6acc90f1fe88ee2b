"""The LSM6DSOX's FIFO: from its 7-byte words to bursts of samples with known times."""

from array import array

from shared_spec import codes
from shared_spec.native import const, micropython, ptr8, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import I2C

# Timestamps count 25 us. Their low 28 bits are a small integer and wrap in 112 minutes.
STAMP_MASK = const(0xFFFFFFF)
BURST_SAMPLES = const(128)  # the most that one `read` gives

_FIFO_STATUS1 = const(0x3A)
_FIFO_DATA_OUT = const(0x78)
_OVERRUN = const(0x48)

# A word's tag, shifted past its parity bit: the source, then two bits that number the sample's slot.
_SLOT = const(3)
_GYRO = const(1 << 2)
_ACCEL = const(2 << 2)
_TIMESTAMP = const(4 << 2)

_WORD_BYTES = const(7)
_TRANSFER_BYTES = const(4 * _WORD_BYTES)  # the longest read that the chip is known to allow
_BURST_WORDS = const(2 * BURST_SAMPLES)
_MOST_RESCUED_BURSTS = const(32)  # about 10 s of them, which is 32 kB at 208 Hz

# The entries of `_state`.
_POSITION = const(0)  # the words from here
_END = const(1)  # to here are fetched and not yet parsed
_AWAITED_TAG = const(2)
_NEXT_STAMP = const(3)
_FIRST_STAMP = const(4)
_OPEN_SAMPLE = const(5)  # where in `counts` the last burst left half a sample
_STAMPS_PER_SAMPLE = const(6)
_LAST_WANTED_TAG = const(7)
_HAS_GAP = const(8)
_NO_STAMP = const(STAMP_MASK + 1)


class Fifo:
    """After `read`, `counts` holds the samples: gyro and accelerometer x, y, z, as the bits of int16.

    They follow each other without a break. `interruption` is the cause of any samples that were lost
    before the first of them, and the caller clears it.
    """

    def __init__(self, bus: "I2C", address: int) -> None:
        self._read_into = bus.readfrom_mem_into
        self._address = address
        self.counts = array("H", bytes(12 * (BURST_SAMPLES + 1)))
        self.interruption = codes.CAUSE_NONE
        self._state = array("i", bytes(4 * 9))
        self._state[_LAST_WANTED_TAG] = _ACCEL | _SLOT
        self._status = bytearray(2)
        self._words = bytearray(_BURST_WORDS * _WORD_BYTES)
        # Slicing allocates, so each transfer's view is made once. Only a burst's first can be short.
        words = memoryview(self._words)
        self._transfers = [words[at : at + _TRANSFER_BYTES] for at in range(0, len(words), _TRANSFER_BYTES)]
        self._first_transfers = [words[at:_TRANSFER_BYTES] for at in range(0, _TRANSFER_BYTES, _WORD_BYTES)]
        self._rescued: list[tuple[int, bytearray]] = []  # the cause of a loss before the words, and the words
        self._is_drained = self._has_failed = False

    def skip_accelerometer(self) -> None:
        """Save time by leaving the accelerometer's counts at 0."""
        self._state[_LAST_WANTED_TAG] = _GYRO | _SLOT

    def restart(self, stamps_per_sample: int) -> None:
        """Forget what was fetched, because the chip has begun anew."""
        self._state[_STAMPS_PER_SAMPLE] = stamps_per_sample
        self._state[_POSITION] = self._state[_END] = 0
        self._rescued.clear()
        self._lose_track(codes.CAUSE_BUS_ERROR if self._has_failed else codes.CAUSE_NO_SAMPLES)
        self._is_drained = self._has_failed = False

    def first_stamp(self) -> int:
        """The chip's timestamp of the last burst's first sample."""
        return self._state[_FIRST_STAMP]

    def recount(self) -> None:
        """Call after a stall, so that `read` also takes the samples that came during it."""
        self._is_drained = False

    def read(self, limit: int) -> int:
        """Take up to `limit` samples and count them; 0 means that none is left. Allocates nothing."""
        state = self._state
        while True:
            if state[_POSITION] < state[_END]:
                count = _parse(self._words, state[_POSITION], self.counts, state, limit)
                if state[_HAS_GAP]:
                    state[_HAS_GAP] = 0
                    self._note_loss(codes.CAUSE_NO_SAMPLES)
                if count:
                    return count
            if self._rescued:
                self._take_rescued()
            elif self._is_drained:
                self._is_drained = False
                return 0
            else:
                cause = self._fetch()
                if cause:
                    self._lose_track(cause)

    def rescue(self) -> None:
        """Move the chip's words into memory, so that a stall cannot overrun it. `read` gives them later."""
        state, rescued = self._state, self._rescued
        if state[_POSITION] < state[_END]:
            rescued.insert(0, (codes.CAUSE_NONE, self._words[state[_POSITION] : state[_END]]))
            state[_END] = 0
        self._is_drained = False
        try:
            while not self._is_drained and len(rescued) < _MOST_RESCUED_BURSTS:
                cause = self._fetch()
                rescued.append((cause, self._words[state[_POSITION] : state[_END]]))
                state[_END] = 0
        except OSError:
            pass  # the chip did not say how many words it has, so none was taken
        except BaseException:
            state[_END] = 0
            self._has_failed = True
            raise
        self.recount()  # the stall goes on, and the next `read` may be the recording's last

    def _take_rescued(self) -> None:
        cause, words = self._rescued.pop(0)
        if cause:
            self._lose_track(cause)
        self._words[: len(words)] = words
        self._state[_POSITION] = 0
        self._state[_END] = len(words)

    def _lose_track(self, cause: int) -> None:
        """Samples have no known time from here to the next timestamp, and are passed over."""
        self._note_loss(cause)
        self._state[_NEXT_STAMP] = _NO_STAMP
        self._state[_AWAITED_TAG] = 0

    def _note_loss(self, cause: int) -> None:
        self.interruption = self.interruption or cause

    @micropython.viper
    def _fetch(self) -> int:
        """Fill `_words` from the chip, and return the cause of any loss before them."""
        self._read_into(self._address, _FIFO_STATUS1, self._status)
        status = ptr8(self._status)
        cause = 0
        if status[1] & _OVERRUN:
            cause = int(codes.CAUSE_OVERRUN)
        elif self._has_failed:
            cause = int(codes.CAUSE_BUS_ERROR)
        self._has_failed = False
        words = status[0] | (status[1] & 3) << 8
        self._is_drained = words <= _BURST_WORDS
        if words > _BURST_WORDS:
            words = _BURST_WORDS
        if words:
            self._transfer(words)
        return cause

    @micropython.viper
    def _transfer(self, words: int) -> int:
        state = ptr32(self._state)
        read_into = self._read_into
        address = self._address
        transfers = self._transfers
        unused = -words & 3
        state[_POSITION] = state[_END] = unused * _WORD_BYTES
        try:
            read_into(address, _FIFO_DATA_OUT, self._first_transfers[unused])
            state[_END] = _TRANSFER_BYTES
            for number in range(1, (words + 3) >> 2):
                read_into(address, _FIFO_DATA_OUT, transfers[number])
                state[_END] = (number + 1) * _TRANSFER_BYTES
        except OSError:
            self._has_failed = True  # the failed read may have taken words with it
            self._is_drained = True
        return 0


@micropython.viper
def _parse(words: ptr8, at: int, counts: ptr16, state: ptr32, limit: int) -> int:
    """Turn words from `at` on into up to `limit` samples, and count them. It stops before a gap.

    The first three arguments get the processor's registers.
    """
    end = state[_END]
    awaited_tag = state[_AWAITED_TAG]
    next_stamp = state[_NEXT_STAMP]
    period = state[_STAMPS_PER_SAMPLE]
    last_wanted_tag = state[_LAST_WANTED_TAG]
    sample = state[_OPEN_SAMPLE]
    if awaited_tag < _TIMESTAMP:
        for axis in range(6):
            counts[axis] = counts[sample + axis]
    sample = 0
    limit *= 6
    while at < end:
        tag = words[at] >> 1
        if tag >= _GYRO and tag <= _ACCEL | _SLOT:
            if tag <= last_wanted_tag:
                axis = sample + (tag >> 3) * 3
                counts[axis] = words[at + 2] << 8 | words[at + 1]
                counts[axis + 1] = words[at + 4] << 8 | words[at + 3]
                counts[axis + 2] = words[at + 6] << 8 | words[at + 5]
            at += _WORD_BYTES
            # The two sensors' words come in either order and share a slot number.
            if tag != awaited_tag:
                awaited_tag = tag ^ (_GYRO | _ACCEL)
                continue
            awaited_tag = tag & _SLOT | _TIMESTAMP
            if next_stamp != _NO_STAMP:
                if not sample:
                    state[_FIRST_STAMP] = next_stamp
                next_stamp = (next_stamp + period) & STAMP_MASK
                sample += 6
                if sample == limit:
                    break
            continue
        if tag & ~_SLOT == _TIMESTAMP:
            stamp = (words[at + 4] & 0x0F) << 24 | words[at + 3] << 16 | words[at + 2] << 8 | words[at + 1]
            if tag == awaited_tag:  # it followed its own sample
                stamp = (stamp + period) & STAMP_MASK
            if next_stamp != _NO_STAMP and (stamp - next_stamp + (period >> 1)) & STAMP_MASK >= period:
                if sample:
                    break  # the samples after the gap are the next burst's
                state[_HAS_GAP] = 1
            next_stamp = stamp
        at += _WORD_BYTES
    state[_POSITION] = at
    state[_AWAITED_TAG] = awaited_tag
    state[_NEXT_STAMP] = next_stamp
    state[_OPEN_SAMPLE] = sample
    return int(sample) // 6
