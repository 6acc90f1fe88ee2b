"""Making a charge last, and stopping in good order before it ends."""

from micropython import const

from firmware.boards import Board
from firmware.clock import Clock
from firmware.panel import CHARGE_ME_PERCENT

CPU_HZ = const(80_000_000)  # the slowest at which the radio works
NAP_MS = const(20_000)  # USB cannot wake the chip, so a flat unit looks for its charger this often

_FLAT_PERCENT = const(3)
_REVIVED_PERCENT = const(10)
_READING_EVERY_S = const(10)
_RADIO_CYCLE_S = const(30)
_RADIO_ON_S = const(5)
_RADIO_LINGER_S = const(15)


class Battery:
    def __init__(self, board: Board, clock: Clock) -> None:
        self._board = board
        self._clock = clock
        self._read_s = 0
        self._percent = self._earlier_percent = board.battery()[0]

    def poll(self) -> None:
        if self._clock.seconds - self._read_s >= _READING_EVERY_S:
            self._read_s = self._clock.seconds
            self._earlier_percent = self._percent
            self._percent = self._board.battery()[0]

    def needs_charge(self) -> bool:
        return self._is_below(CHARGE_ME_PERCENT)

    def is_flat(self) -> bool:
        return self._is_below(_FLAT_PERCENT)

    def is_too_low_to_wake(self) -> bool:
        return self._is_below(_REVIVED_PERCENT)

    def _is_below(self, percent: int) -> bool:
        # Two readings, since the radio makes a cell's voltage dip. An unknown charge reads as 255.
        return self._percent <= percent and self._earlier_percent <= percent and not self._board.on_charger()


def radio_is_due(seconds: int, wanted_s: int) -> bool:
    """During all-day wear. `wanted_s` is when a host or the button last had the unit's attention."""
    return seconds % _RADIO_CYCLE_S < _RADIO_ON_S or seconds - wanted_s < _RADIO_LINGER_S
