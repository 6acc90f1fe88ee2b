"""Assemble the summary document: the session's facts, then its figures as a whole and per task."""

import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from typing import Any, cast

from micromove.errors import InputError
from micromove.measures.arrays import Ints
from micromove.measures.edge_test import EDGE_P
from micromove.measures.windows import window_samples
from micromove.session.model import Node, Segment, Session
from micromove.session.pairing import (
    badly_timed,
    joints_sharing_a_sensor,
    paced_tasks,
    paced_warning,
    same_clock,
    shared_sensor_warning,
)
from micromove.session.parts import local_days
from micromove.session.preparation import resample_hz_of
from micromove.session.samples import span_total
from micromove.session.sensor_traits import sensor_traits, why_no_traits
from micromove.session.shares import during
from micromove.session.states import timeline_of
from micromove.summary.alignment import STEPS, Alignment
from micromove.summary.daily import activity_during, pooling_warnings
from micromove.summary.epochs import EPOCH_S, MAX_LAG_S
from micromove.summary.nodes import MeasuredTrack, node_figures
from micromove.summary.pairs import pair_figures
from micromove.summary.schema import Reasons, Summary
from micromove.summary.section import Section, as_reason, plain
from micromove.summary.selection import MEASURES

SCHEMA = 1
PACED_NOTE = "Paced: a shared beat links even unrelated people, so this may show the beat and no coupling."
_JOINTS_NOTE = (
    "Neighbouring joints share a sensor, so between them this may show that sensor and no coupling."
)
_PAIR_MEASURES = (
    *("granger", "transfer_entropy", "network", "surrogates", "peak_lags"),
    *("dyad", "synchrony", "coherence", "magnetometer"),
)
_IN_TIME = ("activity", "eeg", "intervals")  # these need the session as it happened, not laid end to end
_CLIPPED_WARNING_SHARE = 0.001


def document_of(
    section: Section,
    measures: Sequence[str],
    *,
    by_day: bool = True,
    by_state: bool = True,
    alignment: Alignment | None = None,
) -> Summary:
    """Summarise a whole session's section. Measures that cost nothing, or are all it has, come unasked."""
    session = section.session
    is_dyad = len({node.participant for node in session.nodes.values()}) == 2
    unasked = {
        "network": len(session.nodes) > 1,
        "dyad": is_dyad,
        "intervals": bool(session.channels) or "eeg" in measures,
    }
    measures = [name for name in MEASURES if name in measures or unasked.get(name)]
    ((whole, unavailable),) = _figures([section], measures)

    def shares_of(
        shares: Mapping[str, tuple[Section, Sequence[Segment]]], kind: str, without: Sequence[str] = ("eeg",)
    ) -> dict[str, dict[str, Any]]:
        """The figures of tasks, or of what is shaped like them, by name."""
        measured = _figures(
            [share for share, _ in shares.values()],
            [name for name in measures if name not in without],
            with_components="eeg" in measures,
        )
        entries = {}
        for (name, (share, segments)), (figures, reasons) in zip(shares.items(), measured, strict=True):
            unavailable.update({f"{kind}.{name}.{figure}": reason for figure, reason in reasons.items()})
            spans = [{"start_s": segment.start_s, "end_s": segment.end_s} for segment in segments]
            labels = {"condition": segments[0].condition, "category": segments[0].category}
            entries[name] = {"duration_s": share.duration_s, "segments": spans, **labels, **figures}
        return entries

    by_task = {
        task: (section.of_tasks({task}), [s for s in session.segments if s.task == task])
        for task in dict.fromkeys(segment.task for segment in session.segments)
    }
    tasks = shares_of(by_task, "tasks")
    if by_day and len(days := local_days(session)) > 1:
        by_date = {day: (section.between(*span_s), [Segment(day, *span_s)]) for day, span_s in days.items()}
        whole["days"] = shares_of(by_date, "days")

    def share_during(spans_ms: Ints, kind: str, name: str, clock: str | None) -> dict[str, Any]:
        """The same for any spans of time. They are measured anew, as if they followed each other."""
        share = Section.whole(during(session, spans_ms / 1000, clock))
        share = replace(share, duration_s=span_total(spans_ms) / 1000)
        segments = [Segment(name, *span_s) for span_s in (spans_ms / 1000).tolist()]
        return shares_of({name: (share, segments)}, kind, _IN_TIME)[name]

    if by_state and whole.get("activity"):
        timeline = timeline_of(session)
        whole["states"] = {
            state: share_during(spans_ms, "states", state, session.nodes[timeline.node].clock)
            for state, spans_ms in timeline.spans_ms.items()
            if len(spans_ms)
        }
    elif by_state and "activity" in measures:
        whole["states"], unavailable["states"] = None, unavailable["activity"]
    if alignment:
        steps = {}
        for step in STEPS:
            if len(spans_ms := alignment.spans_ms(session, step)):
                minutes = [edge * alignment.step_minutes for edge in (step, step + 1)]
                name = "{:+g} to {:+g} min".format(*minutes)
                steps[name] = figures = share_during(spans_ms, "aligned.steps", name, None)
                figures |= {"from_minutes": minutes[0], "to_minutes": minutes[1]}
                if whole.get("activity"):
                    prefix = f"aligned.steps.{name}."
                    _add(figures, "activity", activity_during, (section, spans_ms), unavailable, prefix)
        whole["aligned"] = {"marker": alignment.marker, "times_s": alignment.times_s(session), "steps": steps}
    if is_dyad:
        whole["categories"] = {}
        for category in dict.fromkeys(segment.category for segment in session.segments if segment.category):
            of_category = section.of_tasks(
                {segment.task for segment in session.segments if segment.category == category}
            )
            whole["categories"][category] = figures = {"duration_s": of_category.duration_s}
            _add(figures, "dyad", _function("dyad"), (of_category,), unavailable, f"categories.{category}.")
            _note_false_links(figures, of_category)
    if whole.get("intervals"):
        _add(
            whole["intervals"],
            "spread",
            import_module("micromove.summary.signal_types").spread,
            (tasks,),
            unavailable,
            "intervals.",
        )

    for name, node in session.nodes.items():
        whole["nodes"][name] |= _node_facts(node, section.measured(name))
        whole["nodes"][name]["sensor"] = traits = sensor_traits(session, name)
        unavailable |= {
            f"nodes.{name}.sensor.{key}": why_no_traits(session)
            for key, value in traits.items()
            if value is None
        }
    rates_hz = [node["rate_hz"] for node in whole["nodes"].values() if node["rate_hz"] is not None]
    if not rates_hz:
        unavailable["rate_hz"] = "nothing was recorded" if session.nodes else "there are no motion channels"
    sync_errors_s = [node.sync_error_s for node in session.nodes.values() if node.sync_error_s is not None]
    document = {
        "schema": SCHEMA,
        "session": session.id,
        "synthetic": session.synthetic,
        "source": session.source,
        "participants": sorted(
            {node.participant for node in (session.nodes or session.channels).values() if node.participant}
        ),
        "started_utc": session.start.utc_text,
        "started_local": session.start.local_text,
        "zone": session.zone,
        "method": session.method,
        "running_mean": any(node["running_mean"] for node in whole["nodes"].values()),
        "signal": session.signal,
        "rate_hz": statistics.median(rates_hz) if rates_hz else None,
        "nominal_rate_hz": session.nominal_rate_hz,
        "duration_s": round(session.duration_s, 6),
        "sync_error_s": max(sync_errors_s, default=None),
        "markers": [asdict(marker) for marker in session.markers],
        "warnings": [
            *session.warnings,
            *_warnings(session, whole["nodes"]),
            *pooling_warnings(section, has_states=bool(whole.get("activity"))),
        ],
        "unavailable": unavailable,
        **whole,
        "channels": {
            name: {"rate_hz": node.runs[0].rate_hz, "gaps": [asdict(gap) for gap in node.gaps]}
            for name, node in session.channels.items()
        },
        "tasks": tasks,
        "provenance": _provenance(session, used_mobgap=bool(whole.get("activity"))) | {"measures": measures},
    }
    return cast(Summary, document)  # measures add their keys by name, so a test holds it to its type


@cache
def _function(measure: str) -> Callable[..., Any]:
    function: Callable[..., Any] = getattr(
        import_module(f"micromove.summary.{MEASURES[measure][0]}"), measure
    )
    return function


def _add(
    figures: dict[str, Any],
    key: str,
    measure: Callable[..., Any],
    arguments: tuple[Any, ...],
    reasons: Reasons,
    prefix: str = "",
) -> None:
    """A measure that lacks its input raises `InputError`.

    One that lacks a part says why under `unavailable`.
    """
    try:
        figures[key] = plain(measure(*arguments))
    except InputError as error:
        figures[key], reasons[prefix + key] = None, as_reason(error)
    else:
        reasons |= {
            f"{prefix}{key}.{part}": reason for part, reason in figures[key].pop("unavailable", {}).items()
        }


def _figures(
    sections: Sequence[Section], measures: Sequence[str], *, with_components: bool = False
) -> list[tuple[dict[str, Any], Reasons]]:
    """Each measure takes all sections in a row, since its code is then still in the processor's cache."""
    results = [_default_figures(section) for section in sections]
    for measure in measures:
        function = _function(measure)
        if measure == "intervals":
            function = partial(function, with_components=with_components or "eeg" in measures)
        for section, (figures, reasons) in zip(sections, results, strict=True):
            if MEASURES[measure][1]:
                for name, node in figures["nodes"].items():
                    _add(node, measure, function, (section, name), reasons, f"nodes.{name}.")
            else:
                _add(figures, measure, function, (section,), reasons)
    for section, (figures, _) in zip(sections, results, strict=True):
        _note_false_links(figures, section)
    return results


def _note_false_links(figures: dict[str, Any], section: Section) -> None:
    figures["paced"] = bool(section.paced_tasks)
    notes = [PACED_NOTE] * figures["paced"] + [_JOINTS_NOTE] * bool(joints_sharing_a_sensor(section.session))
    for measure in _PAIR_MEASURES if notes else ():
        if result := figures.get(measure):
            result["note"] = " ".join([*notes, result.get("note", "")]).strip()


def _default_figures(section: Section) -> tuple[dict[str, Any], Reasons]:
    session = section.session
    nodes = {}
    unavailable: Reasons = {}
    absent: Reasons = {}
    for name, node in session.nodes.items():
        nodes[name], reasons = node_figures(section.measured(name), section.duration_s)
        if not any(name in item.tracks for item in section.parts):
            causes = _unaligned_causes(node)
            absent[name] = (
                f"its data has no place on the session's clock ({causes})"
                if causes
                else "nothing was recorded"
            )
            if not section.unaligned.get(name):
                reasons = dict.fromkeys(reasons, absent[name])
        unavailable |= {f"nodes.{name}.{key}": reason for key, reason in reasons.items()}
    pairs, reasons = pair_figures(
        section.names, section.epochs, section.granger, same_clock(session), badly_timed(session) | absent
    )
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
    if len(nodes) > 1:
        warnings += [f"{name} is in no pair: {reason}." for name, reason in badly_timed(session).items()]
        if paced := paced_tasks(session):
            warnings.append(paced_warning(paced))
        if pairs := joints_sharing_a_sensor(session):
            warnings.append(shared_sensor_warning(pairs))
    if any(node["running_mean"] for node in nodes.values()):
        warnings.append(
            "Method deviation used the unit's running-mean estimate, which differs from the recording's own "
            "mean: record at level speed or raw to have it recomputed."
        )
    return warnings


@cache
def installed_version(package: str) -> str:
    """A package's version. Looking it up takes milliseconds, so that is done once."""
    return version(package)


def _provenance(session: Session, *, used_mobgap: bool) -> dict[str, Any]:
    original = session.resampled_from
    return {
        **session.provenance,
        "software": {
            package: installed_version(package)
            for package in ("micromove", "numpy", "scipy", *(["mobgap"] if used_mobgap else []))
        },
        "resampled_from_hz": original.nominal_rate_hz if original and resample_hz_of(session) else None,
        "window_samples": window_samples(session.nominal_rate_hz),
        "epoch_s": EPOCH_S,
        "max_lag_s": MAX_LAG_S,
        "edge_p": EDGE_P,
    }
