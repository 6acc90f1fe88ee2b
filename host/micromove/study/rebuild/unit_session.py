"""A session, rebuilt from the blocks and clock exchanges that the study keeps as they came."""

import hashlib
import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from micromove.errors import InputError, StudyError
from micromove.names import counted
from micromove.protocols.protocol import INCOMPLETE_SUFFIX, available_protocols, read_protocol
from micromove.session.model import Gap, Marker, Node, Run, Segment, Session
from micromove.study.rebuild.gaps import DAMAGED_IN_STUDY, DAMAGED_ON_UNIT, IN_ANOTHER_SESSION, gap_cause
from micromove.study.rebuild.placement import Placed, boot_of, place
from micromove.study.rebuild.runs import Block, build_run, crop
from micromove.study.rebuild.timeline import Boot, fit_clocks
from micromove.study.registry.calibrations import describe_calibration
from micromove.study.registry.units import wearer
from micromove.study.sessions.details import UnitDetails
from micromove.study.sessions.diary import entries_between
from micromove.study.sessions.levels import level_code
from micromove.study.sessions.overruns import BLOCKS_LEFT_BEHIND
from micromove.study.store.database import Database
from shared_spec import codes
from shared_spec.blocks import Header
from shared_spec.messages import ALL_DAY
from shared_spec.record import ProtocolError

# Samples this close to the session's edges belong to it, and less than this missing there is no gap:
# units do not tick in step, and their times are known only to some milliseconds.
_EDGE_S = 0.05
_NOTABLE_OVERRUN_S = 60


@dataclass
class _Source:
    """All that is stored for one node."""

    participant: str
    site: str
    unit: str
    blocks: list[Block] = field(default_factory=list)
    losses: list[tuple[range, str]] = field(default_factory=list)
    placed: list[Placed] = field(default_factory=list)
    # In a day's wear: when each session ended whose overrun is counted here, by its recording id.
    overruns_from_utc_s: dict[bytes, float] = field(default_factory=dict)


def rebuild_session(database: Database, session_id: str) -> Session:
    """Decode a unit session's blocks, and lay them out on one timeline with their gaps and markers."""
    row = database.rows("SELECT * FROM sessions JOIN recordings ON session = id WHERE id = ?", session_id)[0]
    details: UnitDetails = json.loads(row["details"])
    sources, warnings = _read_sources(database, session_id, all_day="day" in details)
    if not any(block.header.samples for source in sources for block in source.blocks):
        raise StudyError(f"Session {session_id} has no samples yet: run `micromove collect` near its units.")
    fits, clock_warnings = fit_clocks(database, session_id, _spans_us(sources))
    # A session that a unit began by itself has only an estimated start in the list.
    begun_s = row["started_utc_s"] if row["start_command"] else None
    for source in sources:
        source.placed = place(source.blocks, fits, begun_s)
    day_s = details.get("day_utc_s", (-math.inf, math.inf))
    start_s, end_s = _window(sources, begun_s, row["ended_utc_s"], day_s)

    several_people = len({source.participant for source in sources}) > 1
    nodes = {}
    presses: list[Marker] = []
    for source in sources:
        name = f"{source.participant}/{source.site}" if several_people else source.site
        sensors = (
            {"gyr", "mag"} if source.site in details.get("no_accelerometer", ()) else {"gyr", "acc", "mag"}
        )
        node = _node(source, row["level"], start_s, end_s - start_s, sensors, day_s)
        used = dict.fromkeys((block.header.unit.hex(), block.header.calibration) for block in source.blocks)
        calibrations = tuple(describe_calibration(database, unit, number) for unit, number in used if number)
        nodes[name] = replace(node, calibrations=calibrations)
        if row["level"] == "daily" and node.level == "spikes":
            warnings.append(
                f"{name} logged no context, so it gives no activity or tremor: unit {source.unit} needs "
                "`micromove device flash`, and for all-day wear `device provision --level daily`."
            )
        presses += [
            Marker(utc_s - start_s, f"button {name}")
            for utc_s in _presses_utc_s(source)
            if start_s - _EDGE_S <= utc_s < end_s
        ]
        overrun_s = source.placed[-1].knot_utc_s[-1] - end_s if source.placed else 0
        if (
            overrun_s > _NOTABLE_OVERRUN_S
            and begun_s is not None
            and source.placed[-1].blocks[-1].header.samples
        ):
            warnings.append(
                f"{name} went on recording for {overrun_s:.0f} s after the session ended; "
                "that is kept in the study and left out here."
            )
    if row["ended_utc_s"] is None and row["start_command"]:
        warnings.append("This session has not been ended: `micromove collect --stop` ends it.")
    # A day has its whole diary, since a dose may be taken before the units are put on.
    for person in dict.fromkeys(source.participant for source in sources):
        presses += [
            Marker(entry.utc_s - start_s, f"{entry.label} {person}" if several_people else entry.label)
            for entry in entries_between(database, person, *details.get("day_utc_s", (start_s, end_s)))
        ]
    shift_s = 0 if begun_s is None else begun_s - start_s
    segments = database.rows(
        "SELECT task, start_s, end_s, condition, category FROM segments WHERE session = ? ORDER BY 2",
        session_id,
    )
    markers = database.rows("SELECT time_s, label FROM markers WHERE session = ? ORDER BY 1", session_id)
    return Session(
        nodes=nodes,
        duration_s=end_s - start_s,
        nominal_rate_hz=row["nominal_rate_hz"],
        method=row["method"],
        signal=row["signal"],
        source="units",
        id=session_id,
        synthetic=bool(row["synthetic"]),
        started_utc_s=start_s,
        zone=row["zone"],
        segments=tuple(
            Segment(task, first_s + shift_s, last_s + shift_s, *rest)
            for task, first_s, last_s, *rest in segments
        ),
        markers=tuple(
            sorted(
                [*(Marker(time_s + shift_s, label) for time_s, label in markers), *presses],
                key=lambda marker: marker.time_s,
            )
        ),
        warnings=(*details.get("warnings", ()), *warnings, *clock_warnings),
        provenance={
            **details.get("provenance", {}),
            **_paced_tasks(database, details, {segment["task"] for segment in segments}),
            **_block_facts(sources),
        },
    )


def _read_sources(database: Database, session_id: str, *, all_day: bool) -> tuple[list[_Source], list[str]]:
    rows = database.rows(
        "SELECT participant, site, unit FROM nodes WHERE session = ? ORDER BY rowid", session_id
    )
    sources = {(participant, site): _Source(participant, site, unit) for participant, site, unit in rows}
    wearers: dict[tuple[str, str], tuple[str, str]] = {}
    damaged = defaultdict(list)
    for unit, sequence, received_utc_s, data in database.rows(
        "SELECT unit, sequence, received_utc_s, data FROM blocks WHERE session = ? ORDER BY unit, sequence",
        session_id,
    ):
        try:
            block = Block.decode(data, received_utc_s)
        except ProtocolError:
            damaged[unit].append((range(sequence, sequence + 1), DAMAGED_IN_STUDY))
            continue
        assignment = (unit, block.header.assignment.hex())
        if assignment not in wearers:
            wearers[assignment] = wearer(database, *assignment)
        sources[wearers[assignment]].blocks.append(block)
    for source in sources.values():
        lost = database.rows("SELECT first, count FROM losses WHERE unit = ?", source.unit)
        source.losses = [(range(first, first + count), DAMAGED_ON_UNIT) for first, count in lost]
        source.losses += damaged.get(source.unit, [])
        if all_day and source.blocks:
            _add_neighbours(database, session_id, source)
            _note_overruns(database, source)
    warnings = [
        f"Unit {unit} has {counted(len(blocks), 'damaged block')} in the study, left out here: "
        "run `micromove study check`."
        for unit, blocks in damaged.items()
    ]
    return list(sources.values()), warnings


def _add_neighbours(database: Database, session_id: str, source: _Source) -> None:
    """A day shares its unit with guided sessions, and the block that spans midnight with the day before."""
    first, last = source.blocks[0], source.blocks[-1]
    elsewhere = database.rows(
        "SELECT min(sequence), max(sequence) FROM blocks WHERE unit = ? AND sequence BETWEEN ? AND ?"
        " AND session != ? GROUP BY session",
        *(source.unit, first.header.sequence - 1, last.header.sequence + 1, session_id),
    )
    source.losses += [(range(lowest, highest + 1), IN_ANOTHER_SESSION) for lowest, highest in elsewhere]
    held = {(boot_of(block), block.header.sequence) for block in source.blocks}
    completed = []
    for block in source.blocks:
        is_overrun = block.header.recording != ALL_DAY
        if block is first or is_overrun:
            completed += _lead_in(database, block, held, BLOCKS_LEFT_BEHIND if is_overrun else 1)
        completed.append(block)
    source.blocks = completed


def _lead_in(database: Database, block: Block, held: set[tuple[Boot, int]], most: int) -> list[Block]:
    """Read up to `most` blocks of other sessions that lead into this one with no sample missing."""
    query = "SELECT data, received_utc_s FROM blocks WHERE unit = ? AND boot = ? AND sequence = ?"
    boot, sequence = boot_of(block), block.header.sequence - 1
    if most and (boot, sequence) not in held:
        for row in database.rows(query, *boot, sequence):
            with suppress(ProtocolError):
                before = Block.decode(*row)
                if before.header.recording == block.header.recording and not (
                    before.header.ended or block.header.began
                ):
                    return [*_lead_in(database, before, held, most - 1), before]
    return []


def _note_overruns(database: Database, source: _Source) -> None:
    query = "SELECT ended_utc_s FROM recordings WHERE session = ? AND ended_utc_s IS NOT NULL"
    for recording in {block.header.recording for block in source.blocks} - {ALL_DAY}:
        for (ended_s,) in database.rows(query, recording.hex()):
            source.overruns_from_utc_s[recording] = ended_s


def _presses_utc_s(source: _Source) -> Iterator[float]:
    for part in source.placed:
        for block, utc_s in zip(part.blocks, part.knot_utc_s.tolist(), strict=False):
            earliest_s = source.overruns_from_utc_s.get(block.header.recording, -math.inf)
            times_s = (utc_s + offset * block.header.period_ns / 1e9 for offset in block.marker_offsets)
            if part.dated:
                yield from (time_s for time_s in times_s if time_s >= earliest_s)


def _paced_tasks(database: Database, details: UnitDetails, tasks: set[str]) -> dict[str, list[str]]:
    """Name the tasks that had a metronome. Version 0.1.0 kept only the protocol's name."""
    paced, used = details.get("paced_tasks"), details.get("provenance", {}).get("protocol")
    if paced is None and used and (path := available_protocols(database.folder).get(used["name"])):
        with suppress(InputError):
            paced = read_protocol(path).paced_tasks
    names = sorted(task for task in tasks if task.removesuffix(INCOMPLETE_SUFFIX) in (paced or ()))
    return {"paced_tasks": names} if names else {}


def _block_facts(sources: list[_Source]) -> dict[str, Any]:
    """The hash is of the blocks' own checksums, node by node."""
    digest = hashlib.sha256(b"".join(block.checksum for source in sources for block in source.blocks))
    spans = sorted(
        {
            block.header.still_span * block.header.gyro_range_dps
            for source in sources
            for block in source.blocks
        }
    )
    step_dps = codes.GYRO_MICRODPS_PER_RANGE_DPS * 1e-6 / (1 << codes.SIGNAL_SHIFT)
    return {
        "blocks_sha256": digest.hexdigest(),
        "still_spans_dps": [round(span * step_dps, 3) for span in spans],
    }


def _spans_us(sources: list[_Source]) -> dict[Boot, tuple[int, int]]:
    spans_us: dict[Boot, tuple[int, int]] = {}
    for block in (block for source in sources for block in source.blocks):
        first_us, _ = spans_us.get(boot_of(block), (block.header.anchor_us, 0))
        spans_us[boot_of(block)] = (first_us, block.end_us)
    return spans_us


def _window(
    sources: list[_Source], begun_s: float | None, ended_s: float | None, day_s: Sequence[float]
) -> tuple[float, float]:
    """Return the start and end that the host gave, or else how far the data goes on that day."""
    spans_s = [
        _span_utc_s(source, part, day_s)
        for source in sources
        for part in source.placed
        if part.blocks[0].header.samples
    ]
    firsts_s, lasts_s = zip(*spans_s, strict=True)
    start_s = min(firsts_s) if begun_s is None else begun_s
    end_s = max(*lasts_s, start_s + _EDGE_S) if ended_s is None else ended_s
    return (
        min([start_s, *(first_s for first_s in firsts_s if first_s > start_s - _EDGE_S)]),
        max([end_s, *(last_s for last_s in lasts_s if last_s < end_s + _EDGE_S)]),
    )


def _span_utc_s(source: _Source, part: Placed, day_s: Sequence[float]) -> tuple[float, float]:
    first_s, last_s = part.knot_utc_s[[0, -1]].tolist()
    earliest_s = max(day_s[0], source.overruns_from_utc_s.get(part.blocks[0].header.recording, -math.inf))
    return (max(first_s, earliest_s), min(last_s, day_s[1])) if part.dated else (first_s, last_s)


def _node(
    source: _Source,
    level: str,
    start_utc_s: float,
    duration_s: float,
    sensors: set[str],
    day_s: Sequence[float],
) -> Node:
    runs: list[Run] = []
    gaps: list[Gap] = []
    errors_s = []
    before: Header | None = None
    covered_s = 0.0

    def note_gap(until_s: float, after: Header | None) -> None:
        length_s = min(until_s, duration_s) - covered_s
        at_edge = not runs or after is None or not after.samples
        if length_s > (_EDGE_S if at_edge else 0):
            gaps.append(Gap(covered_s, length_s, gap_cause(before, after, source.losses)))

    for part in source.placed:
        knot_s = part.knot_utc_s - start_utc_s
        first = part.blocks[0].header
        first_s, last_s = (utc_s - start_utc_s for utc_s in _span_utc_s(source, part, day_s))
        note_gap(first_s, first)
        before = part.blocks[-1].header
        if first.samples:
            # Cropping at `covered_s` keeps runs apart even if two boots' clock errors make them overlap.
            whole = build_run(
                part.blocks, knot_s, part.unaligned, sensors, level_code(level) & codes.LEVEL_MASK
            )
            run = crop(whole, max(covered_s, first_s), min(duration_s, last_s))
            if run:
                runs.append(run)
                errors_s += [] if part.error_s is None else [part.error_s]
        covered_s = max(covered_s, float(knot_s[-1]))
    note_gap(duration_s, None)
    if runs and level in ("spikes", "daily"):  # one day may have units with and without the context
        level = "daily" if any(run.context for run in runs) else "spikes"
    return Node(
        source.site,
        source.participant,
        level,
        tuple(runs),
        tuple(gaps),
        source.unit,
        max(errors_s, default=None),
    )
