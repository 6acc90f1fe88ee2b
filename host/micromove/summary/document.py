"""Assemble the summary document: the session's facts, then its figures as a whole and per task."""

import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from micromove.measures.arrays import Flags
from micromove.measures.granger import EDGE_P
from micromove.measures.windows import window_samples
from micromove.session.model import Node, Session
from micromove.session.tracks import Part, aligned_tracks, parts_of, unaligned_tracks
from micromove.summary.epochs import EPOCH_S, MAX_LAG_S, Epoch, measure_epochs
from micromove.summary.nodes import MeasuredTrack, Reasons, node_figures
from micromove.summary.pairs import pair_figures

SCHEMA = 1
_SHORTEST_FREE_WEAR_S = 60  # less than this between tasks is a change-over
_CLIPPED_WARNING_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class _MeasuredPart:
    part: Part
    tracks: dict[str, MeasuredTrack]  # of the nodes that recorded in it
    epochs: list[Epoch]


def summarize(session: Session) -> dict[str, Any]:
    """Every figure of a session as JSON values. A null figure has its reason under `unavailable`."""
    measured = _measure(session)
    unaligned = {
        name: [MeasuredTrack.of(track, session.nominal_rate_hz) for track in unaligned_tracks(session, node)]
        for name, node in session.nodes.items()
    }
    whole, unavailable = _figures(session, measured, session.duration_s, unaligned)
    tasks = {}
    for task in dict.fromkeys(segment.task for segment in session.segments):
        own = [item for item in measured if task in item.part.tasks]
        duration_s = sum(item.part.end_s - item.part.start_s for item in own)
        figures, reasons = _figures(session, own, duration_s, {})
        segments = [segment for segment in session.segments if segment.task == task]
        spans = [{"start_s": segment.start_s, "end_s": segment.end_s} for segment in segments]
        labels = {"condition": segments[0].condition, "category": segments[0].category}
        tasks[task] = {"duration_s": duration_s, "segments": spans, **labels, **figures}
        unavailable |= {f"tasks.{task}.{key}": reason for key, reason in reasons.items()}

    for name, node in session.nodes.items():
        tracks = [*unaligned[name], *(item.tracks[name] for item in measured if name in item.tracks)]
        whole["nodes"][name] |= _node_facts(node, tracks)
    rates_hz = [node["rate_hz"] for node in whole["nodes"].values() if node["rate_hz"] is not None]
    if not rates_hz:
        unavailable["rate_hz"] = "nothing was recorded"
    sync_errors_s = [node.sync_error_s for node in session.nodes.values() if node.sync_error_s is not None]
    return {
        "schema": SCHEMA,
        "session": session.id,
        "synthetic": session.synthetic,
        "source": session.source,
        "participants": sorted({node.participant for node in session.nodes.values() if node.participant}),
        **_start_times(session),
        "method": session.method,
        "running_mean": any(node["running_mean"] for node in whole["nodes"].values()),
        "signal": session.signal,
        "rate_hz": statistics.median(rates_hz) if rates_hz else None,
        "nominal_rate_hz": session.nominal_rate_hz,
        "duration_s": round(session.duration_s, 6),
        "sync_error_s": max(sync_errors_s, default=None),
        "markers": [asdict(marker) for marker in session.markers],
        "warnings": [*session.warnings, *_warnings(session, whole["nodes"])],
        "unavailable": unavailable,
        **whole,
        "tasks": tasks,
        "provenance": _provenance(session),
    }


def _same_clock(session: Session) -> Flags:
    clocks = np.array([node.clock or "" for node in session.nodes.values()])
    return np.asarray((clocks[:, None] == clocks) & ~np.eye(len(clocks), dtype=bool))


def _measure(session: Session) -> list[_MeasuredPart]:
    parts = parts_of(session)
    by_node = [aligned_tracks(session, node, parts) for node in session.nodes.values()]
    rate_hz, same_clock = session.nominal_rate_hz, _same_clock(session)
    measured = []
    for part, *tracks in zip(parts, *by_node, strict=True):
        short = part.end_s - part.start_s < _SHORTEST_FREE_WEAR_S
        change_over = session.segments and not part.tasks and short
        epochs = [] if change_over else list(measure_epochs(part, tracks, same_clock, rate_hz))
        named = zip(session.nodes, tracks, strict=True)
        own = {name: MeasuredTrack.of(track, rate_hz) for name, track in named if track is not None}
        measured.append(_MeasuredPart(part, own, epochs))
    return measured


def _figures(
    session: Session,
    measured: Sequence[_MeasuredPart],
    duration_s: float,
    unaligned: dict[str, list[MeasuredTrack]],
) -> tuple[dict[str, Any], Reasons]:
    nodes = {}
    unavailable: Reasons = {}
    absent: Reasons = {}
    for name, node in session.nodes.items():
        aligned = [item.tracks[name] for item in measured if name in item.tracks]
        nodes[name], reasons = node_figures([*aligned, *unaligned.get(name, [])], duration_s)
        if not aligned:
            causes = _unaligned_causes(node)
            absent[name] = (
                f"its data has no place on the session's clock ({causes})"
                if causes
                else "nothing was recorded"
            )
            if not unaligned.get(name):
                reasons = dict.fromkeys(reasons, absent[name])
        unavailable |= {f"nodes.{name}.{key}": reason for key, reason in reasons.items()}
    epochs = [epoch for item in measured for epoch in item.epochs]
    pairs, reasons = pair_figures(list(session.nodes), epochs, _same_clock(session), absent)
    return {"nodes": nodes, **pairs}, unavailable | reasons


def _unaligned_causes(node: Node) -> str:
    return "; ".join(dict.fromkeys(run.unaligned.rstrip(".") for run in node.runs if run.unaligned))


def _node_facts(node: Node, tracks: list[MeasuredTrack]) -> dict[str, Any]:
    return {
        "site": node.site,
        "participant": node.participant,
        "unit": node.unit,
        "level": node.level,
        "calibrations": list(node.calibrations),
        "running_mean": any(item.track.running_mean for item in tracks),
        "sync_error_s": node.sync_error_s,
        "unaligned_s": float(sum(run.end_s - run.start_s for run in node.runs if run.unaligned)),
        "gaps": [asdict(gap) for gap in node.gaps],
    }


def _start_times(session: Session) -> dict[str, str | None]:
    times: dict[str, str | None] = {"started_utc": None, "started_local": None, "zone": session.zone}
    if session.started_utc_s is not None:
        started = datetime.fromtimestamp(session.started_utc_s, UTC)
        times["started_utc"] = started.isoformat(timespec="milliseconds")
        # This computer's zone database may not know the wearer's zone.
        with suppress(ZoneInfoNotFoundError, ValueError):
            local = started.astimezone(ZoneInfo(session.zone or ""))
            times["started_local"] = local.isoformat(timespec="milliseconds")
    return times


def _warnings(session: Session, nodes: dict[str, dict[str, Any]]) -> list[str]:
    warnings = []
    for name, node in nodes.items():
        if node["unaligned_s"]:
            warnings.append(
                f"{name}: {node['unaligned_s']:.1f} s have no place on the session's clock "
                f"({_unaligned_causes(session.nodes[name])}) and are left out of tasks and pair measures."
            )
        if (node["clipped_share"] or 0) >= _CLIPPED_WARNING_SHARE:
            warnings.append(
                f"{name}: {node['clipped_share']:.1%} of samples are flagged as clipped, so its largest "
                "peaks read too low."
            )
    if any(node["running_mean"] for node in nodes.values()):
        warnings.append(
            "Method deviation used the unit's running-mean estimate, which differs from the recording's own "
            "mean: record at level speed or raw to have it recomputed."
        )
    return warnings


def _provenance(session: Session) -> dict[str, Any]:
    original = session.resampled_from
    return {
        **session.provenance,
        "software": {package: version(package) for package in ("micromove", "numpy", "scipy")},
        "resampled_from_hz": None if original is None else original.nominal_rate_hz,
        "window_samples": window_samples(session.nominal_rate_hz),
        "epoch_s": EPOCH_S,
        "max_lag_s": MAX_LAG_S,
        "edge_p": EDGE_P,
    }
