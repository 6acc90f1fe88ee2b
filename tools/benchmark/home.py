"""One more day in a home study of three units: on the first day, and after a fortnight.

The blocks repeat a minute from the real firmware, 16 hours a day. They are stored as a station stores them,
a visit every five minutes with its clock readings, but without the radio, whose time does not depend on the
study. `collect` is also timed as a whole command on the rig. Times are processor time, and all data is
synthetic.
"""

import os
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from hil.motion.synthetic import walker
from hil.replay import replay
from micromove import Study
from micromove.study.registry.units import Unit, enrol
from micromove.study.sessions.host_clock import HostClock
from micromove.study.sessions.overruns import count_overruns_as_wear
from micromove.study.sessions.recordings import Exchange, Recordings, UnitSettings
from shared_spec import blocks
from shared_spec.messages import ALL_DAY

_DAYS = 14
_SITES = ("left_wrist", "right_wrist", "chest")
_VISIT_S, _WORN_S, _READINGS = 300, 16 * 3600, 40
_MOST_RATIO = 1.3
_TRIES = 2


def _processor_s(*arguments: object) -> float:
    """Run a command, and return the processor time that it and its children took."""
    command = [sys.executable, "-m", "micromove", *map(str, arguments)]
    before = os.times()
    subprocess.run(command, check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def _minute(folder: Path) -> list[bytes]:
    with Study(folder) as study:
        replay(walker(["left_wrist"]), study.database, UnitSettings(), participant="synthetic")
        return [row[0] for row in study.database.rows("SELECT data FROM blocks ORDER BY sequence")][1:-2]


def _store_day(
    folder: Path, units: list[Unit], minute: list[bytes], day: int, midnight_s: float
) -> Iterator[float]:
    """Store one day, and give each visit's processor seconds, which leave out the disk's changing speed."""
    first = blocks.decode_block(minute[0])[0]
    block_us = first.samples * first.period_ns // 1000
    count, now_s = _WORN_S * 10**6 // block_us, 0.0
    morning_us = (day * 24 + 6) * 3600 * 10**6
    with Study(folder) as study:
        clock = HostClock(lambda: now_s, midnight_s, os_boot="benchmark", zone="UTC")
        recordings, step = Recordings(study.database, clock), _VISIT_S * 10**6 // block_us
        for start in range(0, count, step):
            numbers = range(start, min(start + step, count))
            now_us = morning_us + numbers.stop * block_us
            now_s = now_us / 1e6 + 5
            times_us = [now_us + 50_000 * at for at in range(_READINGS)]
            readings = [Exchange(us / 1e6 - 0.002, us, us, us / 1e6 + 0.002) for us in times_us]
            spent_s = 0.0
            for unit in units:
                delivery = [
                    _moved(minute[at % len(minute)], unit, day * count + at, at, morning_us + at * block_us)
                    for at in numbers
                ]
                began_s = time.process_time()
                with study.database.transaction():
                    recordings.add_exchanges(unit.id, first.boot, readings)
                    sessions = {session for block in delivery if (session := recordings.add_block(block))}
                    count_overruns_as_wear(study.database, sessions)
                spent_s += time.process_time() - began_s
            yield spent_s


def _moved(data: bytes, unit: Unit, sequence: int, number: int, anchor_us: int) -> bytes:
    header = blocks.decode_block(data)[0]
    header.unit, header.assignment = bytes.fromhex(unit.id), bytes.fromhex(unit.assignment)
    header.recording, header.sequence, header.anchor_us = ALL_DAY, sequence, anchor_us
    header.first_sample, header.began = number * header.samples, int(number == 0)
    packed = header.pack()
    body = data[: blocks.PREFIX_BYTES] + packed + data[blocks.PREFIX_BYTES + len(packed) : -4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def figures() -> Iterator[tuple[str, bool]]:
    """Give each line, and whether its target is met."""
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(_DAYS + 2)
    all_day = UnitSettings().start_command(all_day=True).pack()
    units = [Unit.new("synthetic", site, all_day=all_day) for site in _SITES]
    with tempfile.TemporaryDirectory() as scratch:
        minute, new, old = _minute(Path(scratch, "minute")), Path(scratch, "new"), Path(scratch, "old")
        for folder in (new, old):
            with Study(folder) as study:
                for unit in units:
                    enrol(study.database, unit, virtual=True, since_utc_s=midnight.timestamp())
        for day in range(_DAYS):
            list(_store_day(old, units, minute, day, midnight.timestamp()))
        # The two studies take turns, here visit by visit, so that a busy computer slows both.
        first = _store_day(new, units, minute, 0, midnight.timestamp())
        last = _store_day(old, units, minute, _DAYS, midnight.timestamp())
        on_first_s, on_last_s = zip(*zip(first, last, strict=True), strict=True)
        times_s = {"storing the day's blocks": (sum(on_first_s), sum(on_last_s))}
        for name, arguments in (
            ("sessions --days", ("sessions", "--days")),
            ("the day's summary", ("summary", "last", "--json")),
            ("collect", ("collect", "--rig", len(units), "--rig-speed", 1000)),
        ):
            tries = [[_processor_s(*arguments, "--study", one) for one in (new, old)] for _ in range(_TRIES)]
            times_s[name] = (min(pair[0] for pair in tries), min(pair[1] for pair in tries))
    for name, (first_s, last_s) in times_s.items():
        ratio = last_s / first_s
        line = f"home study, {name}: {first_s:.2f} s on day 1, {last_s:.2f} s on day {_DAYS + 1}"
        yield f"{line}, {ratio:.2f} times (target {_MOST_RATIO})", ratio <= _MOST_RATIO
