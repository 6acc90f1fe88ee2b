"""The Euclidean norm, exactly, without leaving the board's 31-bit small integers."""


def norm(x: int, y: int, z: int) -> int:
    """floor(sqrt(x*x + y*y + z*z)) for components within +-2**20."""
    if x < 0:
        x = -x
    if y < 0:
        y = -y
    if z < 0:
        z = -z
    if x | y | z < 0x4000:
        return _root(x * x + y * y + z * z, x + y + z)
    # With each component split as 64 a + b, the sum of squares is 4096 high + low.
    xa = x >> 6
    ya = y >> 6
    za = z >> 6
    low = (x & 63) * (x + (xa << 6)) + (y & 63) * (y + (ya << 6)) + (z & 63) * (z + (za << 6))
    high = xa * xa + ya * ya + za * za + (low >> 12)
    root = _root(high, xa + ya + za)
    # One step of long division gives the last six bits, at most one too large.
    rest = (high - root * root) << 12 | low & 0xFFF
    tail = rest // (root << 7)
    if tail * ((root << 7) + tail) > rest:
        tail -= 1
    return (root << 6) + tail


def _root(square: int, component_sum: int) -> int:
    if not square:
        return 0
    # The sum is 1 to 1.73 times the root. A Newton step from anywhere lands at or above the root.
    root = (component_sum * 3 >> 2) + 1
    root = (root + square // root) >> 1
    while True:
        lower = (root + square // root) >> 1
        if lower >= root:
            return root
        root = lower
