"""One session from the files that the user named."""

import statistics
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from micromove.errors import InputError
from micromove.formats.assemble.bids_session import restore_session
from micromove.formats.assemble.checks import copy_warnings, loss_warnings
from micromove.formats.assemble.layout import SessionLayout, simultaneous_groups
from micromove.formats.assemble.recording import Recording, to_recording
from micromove.formats.options import ReadOptions, Source
from micromove.formats.prepare.companions import join_companions
from micromove.formats.prepare.loading import (
    of_one_person,
    pointing_to_inspect,
    prepared,
    read_source,
    user_rate_hz,
)
from micromove.formats.prepare.orientation import ORIENTATION_KINDS, keep_orientations
from micromove.formats.table import (
    BIOSIGNALS,
    MAX_SITES,
    Progress,
    Reading,
    SampleTable,
    check_duration,
    no_progress,
)
from micromove.formats.times.clocks import MIN_RATE_HZ
from micromove.names import listed
from micromove.session import preparation
from micromove.session.axes import JOINT_SIGNALS, SENSOR_OF_SIGNAL, rates_differ, with_signal
from micromove.session.description import READER_VERSION, InputFacts, ReaderFacts
from micromove.session.model import Session
from micromove.session.start import Start


def assemble(
    sources: Sequence[Source],
    options: ReadOptions,
    participant: str | None,
    progress: Progress = no_progress,
) -> Session:
    """Read the sources as one session of `participant`, or of the two people whom the sources name."""
    reading = Reading(options.new_names, progress)
    session = restore_session(sources, participant, reading)
    if session is None:
        warnings: list[str] = []
        loaded, signal = _load(sources, options, participant, reading, warnings)
        with pointing_to_inspect(*dict.fromkeys(source.path for source in sources)):
            of_segments = "angular-speed" if signal in JOINT_SIGNALS else signal
            session = _assemble(loaded, of_segments, options, participant, warnings, progress)
            session = with_signal(session, signal)
    else:
        session = with_signal(
            replace(session, method=str(options.method or session.method)),
            str(options.signal or session.signal),
        )
    provenance = {"original_rate_hz": float(session.nominal_rate_hz), **session.provenance}
    session = replace(session, provenance=provenance)
    wanted, done = options.preparation, preparation.preparation_of(session)
    if done not in (wanted, preparation.UNPREPARED) and wanted != preparation.UNPREPARED:
        raise InputError(
            f"This export went through {preparation.preparation_text(done)} already: import the original "
            "files."
        )
    to_do = preparation.UNPREPARED if done == wanted else wanted
    if options.resample_hz or to_do != preparation.UNPREPARED:
        progress("Filtering", 0)
    return preparation.prepared(session, to_do, options.resample_hz and float(options.resample_hz))


def _assemble(
    loaded: list[tuple[Source, SampleTable]],
    signal: str,
    options: ReadOptions,
    participant: str | None,
    warnings: list[str],
    progress: Progress,
) -> Session:
    sources = [source for source, _ in loaded]
    recordings, used = _recordings(loaded, signal, options.still_span_dps, warnings, progress)
    layout = SessionLayout(warnings)
    for group in simultaneous_groups(recordings, warnings):
        layout.add(group)
        warnings += copy_warnings(group)
    files = ", ".join(dict.fromkeys(str(source.path) for source in sources))
    sites = {site for recording in recordings for site in recording.sites}
    if not any(layout.runs.values()):
        raise InputError(f"{files} holds no sample with all three axes: export it again.")
    if len(sites) > MAX_SITES:
        raise InputError(f"The files hold over {MAX_SITES} sites together: read fewer at once.")
    check_duration(files, layout.end_s)
    prefixed = any(source.participant for source in sources)
    everything = {name: layout.node(name, participant, prefixed=prefixed) for name in layout.runs}
    nodes = {name: node for name, node in everything.items() if name in sites}
    warnings += loss_warnings(nodes)
    start = _start(layout.starts, warnings)
    return Session(
        nodes=nodes,
        channels={name: node for name, node in everything.items() if name not in sites and node.runs},
        duration_s=layout.end_s,
        nominal_rate_hz=_nominal_rate_hz(
            [recording for recording in recordings if recording.sites] or recordings[:1], options, warnings
        ),
        method=str(options.method or "peak"),
        signal=signal,
        source="files",
        synthetic=any(table.synthetic for table in used),
        started_utc_s=start.utc_s,
        started_local_s=start.local_s,
        zone=start.zone,
        segments=tuple(layout.segments),
        markers=tuple(sorted(layout.markers, key=lambda marker: marker.time_s)),
        warnings=tuple(dict.fromkeys(warnings)),
        provenance={
            "inputs": list({table.path: _provenance(table) for table in used}.values()),
            "reader": _reader_facts(loaded, recordings),
            "still_span_dps": options.still_span_dps,
        },
    )


def _load(
    sources: Sequence[Source],
    options: ReadOptions,
    participant: str | None,
    reading: Reading,
    warnings: list[str],
) -> tuple[list[tuple[Source, SampleTable]], str]:
    """Each source's prepared tables, and the signal to take spikes from. No file is read twice."""
    unpicked = [replace(source, task=None, site=None, category=None) for source in sources]
    filed = {}
    for source in dict.fromkeys(unpicked):
        with pointing_to_inspect(source.path):
            filed[source] = of_one_person(
                read_source(source.path, reading, warnings), source.participant or participant
            )
    with pointing_to_inspect(sources[0].path):
        signal = _signal(
            [table for tables in filed.values() for _, table in tables],
            options.signal and str(options.signal),
            warnings,
        )
    for source in filed:
        with pointing_to_inspect(source.path):
            for _, table in filed[source] if signal in JOINT_SIGNALS else ():
                keep_orientations(table)
            filed[source] = [
                (subfolder, part)
                for subfolder, table in filed[source]
                for part in prepared(table, source, SENSOR_OF_SIGNAL[signal], reading.progress)
            ]
    loaded = [
        (replace(source, task=source.task or subfolder), table)
        for source, whole in zip(sources, unpicked, strict=True)
        for subfolder, table in filed[whole]
    ]
    return loaded, signal


def _start(starts: list[Start], warnings: list[str]) -> Start:
    """A session starts with its first file."""
    days = sorted({start.day for start in starts if start.day})
    if len(days) > 1:
        warnings.append(
            f"The files are from different days ({listed(days)}) and were read as one session: "
            "if they are separate visits, give each a session label in a manifest."
        )
    return starts[0]


def _reader_facts(loaded: list[tuple[Source, SampleTable]], recordings: list[Recording]) -> ReaderFacts:
    leading = {recording.table.sha256 for recording in recordings}
    return {
        "version": READER_VERSION,
        "companions": sorted({table.sha256 for _, table in loaded} - leading),
        "is_picked": any(source.task or source.site for source, _ in loaded),
        "is_one_of_several_people": any(table.person for _, table in loaded),
        "stated_rate_hz": loaded[0][0].rate_hz if loaded[0][1].time_s is None else None,
    }


def _signal(tables: list[SampleTable], chosen: str | None, warnings: list[str]) -> str:
    kinds = {"gyr" if kind in ORIENTATION_KINDS else kind for table in tables for _, kind in table.axes}
    if chosen is None and "gyr" not in kinds and "pos" in kinds:
        warnings.append("There are positions and no gyro, so spikes are taken from linear speed.")
        return "linear-speed"
    signal = chosen or "angular-speed"
    if SENSOR_OF_SIGNAL[signal] not in kinds and not kinds <= {*BIOSIGNALS}:
        usable = next(other for other, sensor in SENSOR_OF_SIGNAL.items() if sensor in kinds)
        raise InputError(
            f"{tables[0].path} has no {SENSOR_OF_SIGNAL[signal]} columns for {signal}: use --signal {usable}."
        )
    return signal


def _recordings(
    loaded: list[tuple[Source, SampleTable]],
    signal: str,
    still_span_dps: float,
    warnings: list[str],
    progress: Progress,
) -> tuple[list[Recording], list[SampleTable]]:
    """The recordings, and the tables that went into them."""
    # Sources that differ only in their path are taken together, so that a phone's files meet.
    alike: dict[Source, list[SampleTable]] = defaultdict(list)
    for source, table in loaded:
        alike[replace(source, path=Path())].append(table)
    seen: dict[tuple[str, str | None, str], Path] = {}
    recordings: list[Recording] = []
    used: list[SampleTable] = []
    for source, tables in alike.items():
        for table, parts in join_companions(tables, SENSOR_OF_SIGNAL[signal]):
            progress("Finding gaps and stillness", len(used) / len(loaded))
            recording = to_recording(table, source, signal=signal, still_span_dps=still_span_dps)
            samples = {(table.sha256, span.task, name) for span in recording.spans for name in span.runs}
            for key in samples & seen.keys():
                raise InputError(
                    f"{table.path} repeats samples already read from {seen[key]}: name them once."
                )
            seen |= dict.fromkeys(samples, table.path)
            warnings += recording.warnings
            if recording.names:
                recordings.append(recording)
                used += parts
    return recordings, used


def _nominal_rate_hz(recordings: list[Recording], options: ReadOptions, warnings: list[str]) -> float:
    rates = [recording.rate_hz for recording in recordings]
    slowest, new_hz = min(rates), options.resample_hz
    if new_hz is None and rates_differ(slowest, max(rates)):
        raise InputError(
            f"The files' rates run from {slowest:.4g} to {max(rates):.4g} Hz, and spikes depend "
            f"on the rate: add --resample {max(slowest, MIN_RATE_HZ):.4g}."
        )
    if new_hz and new_hz > slowest and rates_differ(new_hz, slowest):
        warnings.append(
            f"Resampling {slowest:.4g} Hz up to {new_hz:g} Hz restores no detail: to "
            "compare recordings, bring the faster ones down instead."
        )
    stated = {
        user_rate_hz(recording.table, recording.source) or recording.table.rate_hz for recording in recordings
    }
    stated_hz = stated.pop() if len(stated) == 1 else None
    return (
        stated_hz
        if stated_hz and not rates_differ(stated_hz, slowest)
        else float(f"{statistics.median(rates):.3g}")
    )


def _provenance(table: SampleTable) -> InputFacts:
    gyro_units = sorted({unit for (_, kind), unit in table.units.items() if kind == "gyr"})
    return {
        "file": table.path.name,
        "format": table.format,
        "sha256": table.sha256,
        "gyro_unit": ", ".join(gyro_units) or None,
    }
