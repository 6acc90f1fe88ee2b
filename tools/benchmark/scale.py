"""Whole commands on long recordings and large studies, each in a process of its own.

All data is synthetic.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_GIGABYTE = 1e9
_EXCHANGE_EVERY_S = 600
_LAST_EXCHANGES = """
    SELECT * FROM exchanges AS one
    WHERE unit_received_us > (SELECT max(unit_received_us) - 20e6 FROM exchanges WHERE unit = one.unit)
"""


@dataclass(frozen=True)
class Cost:
    """What a process took. CPU time tells more than the clock's where other work shares the cores."""

    wall_s: float
    cpu_s: float
    memory_bytes: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s ({self.cpu_s:.1f} s of CPU), {self.memory_bytes / 1e6:.0f} MB"


def python_cost(*arguments: object) -> Cost:
    """Run Python with these arguments in a process of its own."""
    began_s = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    memory_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - began_s, usage.ru_utime + usage.ru_stime, memory_bytes)


def _command(*arguments: object) -> tuple[float, float]:
    """Seconds, and the most memory in bytes."""
    cost = python_cost("-m", "micromove", *arguments)
    return cost.wall_s, cost.memory_bytes


def apart(make: Callable[..., None], *arguments: Any) -> None:
    """Call `make` in another process. A command inherits its parent's memory figure, so that stays small."""
    process = multiprocessing.get_context("spawn").Process(target=make, args=arguments)
    process.start()
    process.join()
    if process.exitcode:
        raise RuntimeError(f"{make.__name__} failed")


def _worn_study(folder: Path, hours: int) -> None:
    """A minute from six units' real firmware, with its blocks repeated."""
    from hil.motion.synthetic import walker
    from hil.replay import replay
    from micromove import Study
    from micromove.study.sessions.recordings import UnitSettings
    from shared_spec import blocks

    with Study(folder) as study:
        session = replay(walker(), study.database, UnitSettings(), participant="synthetic")
        with study.database.transaction() as sql:
            rows = sql.execute("SELECT * FROM blocks ORDER BY unit, sequence").fetchall()
            sql.execute("DELETE FROM blocks")
            for unit in {row["unit"] for row in rows}:
                of_unit = [row for row in rows if row["unit"] == unit]
                for data in _repeated([row["data"] for row in of_unit], hours * 3600):
                    values = (
                        unit,
                        of_unit[0]["boot"],
                        blocks.decode_block(data)[0].sequence,
                        session,
                        of_unit[0]["received_utc_s"],
                        data,
                    )
                    sql.execute("INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?)", values)
            # Without readings of the clocks, the later hours would be in no pair, which is much less work.
            for *names, received_us, sent_us, clock, sent_s, received_s in sql.execute(
                _LAST_EXCHANGES
            ).fetchall():
                for by_s in range(_EXCHANGE_EVERY_S, hours * 3600 + 1, _EXCHANGE_EVERY_S):
                    unit_us = received_us + by_s * 10**6, sent_us + by_s * 10**6
                    later = (*names, *unit_us, clock, sent_s + by_s, received_s + by_s)
                    sql.execute("INSERT INTO exchanges VALUES (?, ?, ?, ?, ?, ?, ?)", later)
            sql.execute(
                "UPDATE recordings SET ended_utc_s = (SELECT started_utc_s FROM sessions) + ?",
                (hours * 3600,),
            )
        loaded = study.session(session)
        if not all(
            sum(run.samples for run in node.runs if not run.unaligned) > hours * 3600 * 100
            for node in loaded.nodes.values()
        ):
            raise RuntimeError("the repeated blocks do not fill the session on one clock")


def _repeated(minute: list[bytes], duration_s: int) -> Iterator[bytes]:
    from shared_spec import blocks

    first = blocks.decode_block(minute[0])[0]
    whole = [data for data in minute if blocks.decode_block(data)[0].samples == first.samples]
    yield minute[0]
    for at in range(1, duration_s * 10**9 // (first.samples * first.period_ns) + 1):
        data = whole[1 + at % (len(whole) - 1)]
        header = blocks.decode_block(data)[0]
        header.sequence, header.first_sample = first.sequence + at, first.first_sample + at * first.samples
        header.anchor_us = first.anchor_us + at * first.samples * first.period_ns // 1000
        packed = header.pack()
        body = data[: blocks.PREFIX_BYTES] + packed + data[blocks.PREFIX_BYTES + len(packed) : -4]
        yield body + zlib.crc32(body).to_bytes(4, "little")


def _many_sessions(folder: Path, count: int) -> None:
    from hil.motion.synthetic import walker
    from micromove import Study
    from micromove.study.sessions.imports import add_sessions

    with Study(folder) as study:
        add_sessions(
            study.database,
            (walker(["head"], duration_s=0.2, seed=at, participant=f"synthetic-{at}") for at in range(count)),
        )


def figures() -> Iterator[tuple[str, bool]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for hours in (1, 10):
            apart(_worn_study, folder / f"{hours}h", hours)
        (hour_s, _), (long_s, memory) = (
            _command("summary", "last", "--json", "--study", folder / name) for name in ("1h", "10h")
        )
        yield (
            f"summary, 6 units x 1 h: {hour_s:.1f} s, {3600 / hour_s:.0f}x real time (at least 500x)",
            3600 / hour_s >= 500,
        )
        yield (
            f"summary, 6 units x 10 h: {long_s / hour_s:.1f} times as long (at most 12), "
            f"{memory / 1e6:.0f} MB (under 1000)",
            long_s <= 12 * hour_s and memory < _GIGABYTE,
        )

        apart(_many_sessions, folder / "many", 10_000)
        listing_s, help_s = (
            min(_command(*words)[0] for _ in range(3))
            for words in (("sessions", "--study", folder / "many"), ("--help",))
        )
        yield f"sessions, 10,000 of them: {listing_s:.2f} s (under 1); --help: {help_s:.2f} s", listing_s < 1
