"""`--rig N` for the `device` commands: virtual boards on USB, with their flash in the study's folder."""

from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hil.motion.hand import calibration_moves, lying_still
from hil.usb.bench import VirtualBench
from micromove.cli.console import say
from micromove.devices.ports import Port
from micromove.link.surroundings import Surroundings
from micromove.names import counted
from micromove.recording.rig import FOLDER_NAME, Result, start_utc_s, virtual_serial
from micromove.study.registry.units import enrolled_units
from micromove.study.sessions.recordings import Recordings
from micromove.study.store.database import Database

OverRadio = Callable[[Callable[[Surroundings], Awaitable[Any]]], Any]


@contextmanager
def virtual_bench(
    database: Database, count: int, *, calibrating: bool
) -> Iterator[tuple[Callable[[], list[Port]], OverRadio]]:
    """Plug in boards 1 to `count`. Gives one function that lists their ports, and one that uses the radio."""
    with VirtualBench(database.folder / FOLDER_NAME, start_utc_s=start_utc_s(database)) as bench:
        hand = ", moved by a synthetic hand" if calibrating else ""
        say(f"Rig: {counted(count, 'virtual board')} on USB{hand}.")
        for number in range(1, count + 1):
            bench.attach(virtual_serial(number), calibration_moves(number) if calibrating else lying_still())

        async def near_units(work: Callable[[Surroundings], Awaitable[Result]]) -> Result:
            recordings = Recordings(database, bench.rig.host_clock())
            units = enrolled_units(database, virtual=True, with_spares=True)
            return await work(Surroundings(recordings, bench.rig.adapters, units, virtual=True))

        yield bench.attached, lambda work: bench.run(near_units(work))
