"""A sensor's calibrated Euclidean norm, exactly, without leaving the board's 31-bit small integers."""

from shared_spec.calibration import GAIN_SHIFT
from shared_spec.codes import SIGNAL_SHIFT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Sequence


def norm_of(first: int, offsets: "Sequence[int]", gains: "Sequence[int]") -> "Callable[[Sequence[int]], int]":
    """A function from a sample's counts to the floor of the norm of its three axes from `first` on."""
    # MicroPython builds a large function's frame on the heap at every call, and a generator's only once.
    norms = _norms(first, offsets[first : first + 3], gains[first : first + 3])
    next(norms)
    return norms.send


def _norms(
    first: int, offsets: "Sequence[int]", gains: "Sequence[int]"
) -> "Generator[int, Sequence[int], None]":
    offset_x, offset_y, offset_z = offsets
    gain_x, gain_y, gain_z = gains
    shift, gain_shift = SIGNAL_SHIFT, GAIN_SHIFT
    second, third, root = first + 1, first + 2, 0
    while True:
        counts = yield root
        x = (counts[first] << shift) - offset_x
        y = (counts[second] << shift) - offset_y
        z = (counts[third] << shift) - offset_z
        x += x * gain_x >> gain_shift
        y += y * gain_y >> gain_shift
        z += z * gain_z >> gain_shift
        if x < 0:
            x = -x
        if y < 0:
            y = -y
        if z < 0:
            z = -z
        is_large = x | y | z >= 0x4000
        if is_large:
            # With each component split as 64 a + b, the sum of squares is 4096 square + low.
            low = (x & 63) * (x + (x & ~63)) + (y & 63) * (y + (y & ~63)) + (z & 63) * (z + (z & ~63))
            x >>= 6
            y >>= 6
            z >>= 6
            square = x * x + y * y + z * z + (low >> 12)
        else:
            square = x * x + y * y + z * z
            if not square:
                root = 0
                continue
        # The sum is 1 to 1.73 times the root. A Newton step from anywhere lands at or above the root.
        root = ((x + y + z) * 3 >> 2) + 1
        root = (root + square // root) >> 1
        root = (root + square // root) >> 1
        while root * root > square:
            root = (root + square // root) >> 1
        if is_large:
            # One step of long division gives the last six bits, at most one too large.
            rest = (square - root * root) << 12 | low & 0xFFF
            root <<= 7
            tail = rest // root
            if tail * (root + tail) > rest:
                tail -= 1
            root = (root >> 1) + tail
