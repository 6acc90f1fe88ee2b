"""The measures of a day of wear: what the person was doing, and rest tremor."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Ints
from micromove.measures.rest_tremor import WINDOW_S
from micromove.names import duration_text
from micromove.session.body import place_of
from micromove.session.context import as_ms, bridged
from micromove.session.samples import is_inside, span_total
from micromove.session.states import NO_WALK, Bout, overlap, timeline_of
from micromove.session.tremor import tremor_series
from micromove.session.vocabulary import SHORTEST_POOLED_S, STATES
from micromove.summary.section import Section

TREMOR_NOTE = (
    "Rest tremor is a rule's finding, checked against another algorithm and against no clinician. "
    "Brushing teeth and other rhythmic work can pass for it."
)
_LEAST_STATE_S = 10


def activity(section: Section) -> dict[str, Any]:
    """The seconds spent in each state, and the walking bouts, which are cut at the section's borders."""
    return activity_during(section, spans_ms(section))


def activity_during(section: Section, within_ms: Ints) -> dict[str, Any]:
    """The same for these spans of the section's session."""
    timeline = timeline_of(section.session)
    totals_ms = {state: span_total(overlap(spans, within_ms)) for state, spans in timeline.spans_ms.items()}
    seconds = {state: totals_ms[state] / 1000 if state in totals_ms else None for state in STATES}
    seconds["unknown"] = (span_total(within_ms) - sum(totals_ms.values())) / 1000
    walks_ms = timeline.spans_ms["walking"]
    bouts = [
        replace(
            timeline.bouts[np.searchsorted(walks_ms[:, 1], start, "right")],
            start_s=start / 1000,
            end_s=end / 1000,
        )
        for start, end in overlap(walks_ms, within_ms).tolist()
    ]
    means = {key: _mean(bouts, key) for key in ("cadence_spm", "speed_mps")}
    unavailable = {f"seconds.{state}": NO_WALK for state in STATES if state not in totals_ms}
    for key in (key for key, mean in means.items() if math.isnan(mean)):
        lack = timeline.no_speed if key == "speed_mps" else None
        unavailable[key] = (lack or "too few steps could be made out") if bouts else "there was no walking"
    return {
        "node": timeline.node,
        "seconds": seconds,
        "bouts": len(bouts),
        **means,
        "walking_bouts": [asdict(bout) for bout in bouts],
        "unavailable": unavailable,
    }


def tremor(section: Section, name: str) -> dict[str, Any]:
    """Rest tremor's share of the node's windows, and its median frequency and size."""
    node = section.session.nodes[name]
    series = tremor_series(node, section.session)
    is_in = np.where(
        series.is_aligned, is_inside(spans_ms(section), as_ms(series.middle_s)), bool(section.unaligned)
    )
    if not is_in.any():
        raise InputError(f"It needs {WINDOW_S} s without a gap, other than time that is still or not worn.")
    is_tremor = is_in & series.is_tremor
    windows, at_rest, count = (int(flags.sum()) for flags in (is_in, is_in & series.is_at_rest, is_tremor))
    unavailable = {} if count else dict.fromkeys(["frequency_hz", "amplitude_dps"], "no window was tremor")
    return {
        "share": count / windows,
        "share_at_rest": count / at_rest if at_rest else None,
        "frequency_hz": np.median(series.frequency_hz[is_tremor]) if count else None,
        "amplitude_dps": np.median(series.amplitude_dps[is_tremor]) if count else None,
        "windows": windows,
        "tremor_windows": count,
        "note": TREMOR_NOTE
        + ("" if place_of(node.site) else " It holds only if this site is a wrist or hand."),
        "unavailable": unavailable | ({} if at_rest else {"share_at_rest": "the arm was never at rest"}),
    }


def spans_ms(section: Section) -> Ints:
    """[span, 2]: the section's time."""
    return bridged([as_ms(np.array([[item.part.start_s, item.part.end_s]])) for item in section.parts], 0)


def pooling_warnings(section: Section, *, has_states: bool) -> list[str]:
    """Warn if the whole session's figures pool time outside tasks over whatever the person did."""
    within_ms = _untasked_ms(section)
    is_pooled = span_total(within_ms) >= 1000 * SHORTEST_POOLED_S
    advice = "With a trunk sensor, --measures activity gives them for each state."
    if has_states:
        states = timeline_of(section.session).spans_ms
        moving = [spans for state, spans in states.items() if state != "still"]
        if "lying" in states:
            is_pooled = sum(span_total(overlap(s, within_ms)) >= 1000 * _LEAST_STATE_S for s in moving) > 1
        advice = "Compare those of one state, such as walking."
    warning = (
        f"The whole session's figures pool {duration_text(span_total(within_ms) / 1000)} outside any task "
        f"over all states, so they mostly say what the person happened to do. {advice}"
    )
    return [warning] if is_pooled else []


def is_day_of_wear(section: Section) -> bool:
    """Whether the session was recorded at level daily, or has much time outside any task."""
    is_daily = any(node.level == "daily" for node in section.session.nodes.values())
    return is_daily or span_total(_untasked_ms(section)) >= 1000 * SHORTEST_POOLED_S


def _untasked_ms(section: Section) -> Ints:
    return spans_ms(
        replace(section, parts=[item for item in section.parts if item.tracks and not item.part.tasks])
    )


def _mean(bouts: Sequence[Bout], key: str) -> float:
    """Weighted by the bouts' lengths."""
    known = [(getattr(b, key), b.end_s - b.start_s) for b in bouts if not math.isnan(getattr(b, key))]
    total_s = sum(length_s for _, length_s in known)
    return sum(value * length_s for value, length_s in known) / total_s if total_s else math.nan
