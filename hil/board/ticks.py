"""Stands in for `time`: 30-bit ticks from a crystal that is slightly off."""

from hil.board.world import World

_MASK = (1 << 30) - 1
_HALF = 1 << 29


class Time:
    def __init__(self, world: World) -> None:
        self._world = world
        self._speed: float = 1 + world.config["crystal_ppm"] * 1e-6
        self._start_us: int = world.config["ticks_start_us"]

    def _elapsed_us(self) -> int:
        return self._start_us + int((self._world.now_us - self._world.boot_us) * self._speed)

    def ticks_us(self) -> int:
        return self._elapsed_us() & _MASK

    def ticks_ms(self) -> int:
        return self._elapsed_us() // 1000 & _MASK

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) & _MASK

    def ticks_diff(self, later: int, earlier: int) -> int:
        return ((later - earlier + _HALF) & _MASK) - _HALF

    def sleep_ms(self, duration_ms: int) -> None:
        self._world.advance(int(duration_ms * 1000 / self._speed))
