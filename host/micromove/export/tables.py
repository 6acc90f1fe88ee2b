"""A session as four tidy tables, and what their columns mean."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from micromove.measures.windows import Window
from micromove.session.model import Session
from micromove.session.tracks import Track
from micromove.summary.document import document_of
from micromove.summary.nodes import MeasuredTrack
from micromove.summary.section import Section

_SPIKES_AT_ONCE = 250_000

# Each column's type, unit and meaning.
_SESSION = {
    "session": ("str", "", "The session's id"),
    "synthetic": ("bool", "", "Whether a program made the data"),
    "task": ("str", "", "Empty outside tasks; in nodes and pairs, empty is the whole session"),
}
_NODE = {
    **_SESSION,
    "participant": ("str", "", "Who wore the sensor"),
    "node": ("str", "", "The site, after the participant if there are two"),
}
_SETTINGS = {
    "method": ("str", "", "How spikes were taken: peak or deviation"),
    "signal": ("str", "", "What they were taken from"),
    "nominal_rate_hz": ("float64", "Hz", "Compare only sessions of one rate"),
}
_FITS = {
    "gamma": ("", "amplitudes"),
    "gamma_shifted": ("", "amplitudes less 0.5"),
    "gamma_intervals": ("s", "intervals"),
}
COLUMNS = {
    "spikes": {
        **_NODE,
        "time_s": ("float64", "s", "From the session's start; empty if the unit's clock was never read"),
        "amplitude": ("float64", "", "P / (P + A), between 0.5 and 1"),
        "peak": ("float64", "the signal's", "P: deg/s for angular speed, m/s2 for acceleration"),
    },
    "windows": {
        **_NODE,
        "start_s": ("float64", "s", "Of a usable window of 7.8 s, from the session's start"),
        "spikes": ("int64", "", "In the window"),
        "autonomy": ("float64", "nats", "Approximate entropy of the binary train"),
        "nsr": ("float64", "", "Gamma scale of the amplitudes"),
        "delay_samples": ("int64", "samples", "The embedding delay"),
    },
    "nodes": {
        **_NODE,
        **_SETTINGS,
        "rate_hz": ("float64", "Hz", "The measured rate"),
        "coverage": ("float64", "", "Share of the time that was recorded"),
        "still_share": ("float64", "", "Share of the recorded samples that were still, and so masked"),
        "clipped_share": ("float64", "", "Share of the recorded samples that were flagged as clipped"),
        "spikes": ("int64", "", "In moving time"),
        "windows": ("int64", "", "Usable windows"),
        **{
            f"{fit}_{parameter}{end}": (
                "float64",
                unit * (parameter == "scale"),
                f"Gamma {parameter} of the {what}{words}",
            )
            for fit, (unit, what) in _FITS.items()
            for parameter in ("shape", "scale")
            for end, words in (("", ""), ("_low", ": 95% lower limit"), ("_high", ": 95% upper limit"))
        },
        "autonomy": ("float64", "nats", "Mean over the windows"),
        "control": ("float64", "", "-ln(gamma_scale)"),
        "agency": ("float64", "", "autonomy / control"),
        "unavailable": ("str", "", "Why figures are empty"),
    },
    "pairs": {
        **_SESSION,
        **_SETTINGS,
        "source": ("str", "", "The node whose past is used"),
        "target": ("str", "", "The node that is predicted"),
        "gc": ("float64", "", "Granger causality at the optimal lag"),
        "p": ("float64", "", "Corrected for the lags tried; under 0.01 is an edge"),
        "lag_s": ("float64", "s", "The optimal lag; empty without an edge"),
        "force": ("float64", "1/s", "gc / lag_s; empty without an edge"),
        "edge_share": ("float64", "", "Share of the segments or epochs with an edge"),
        "transfer_raw": ("float64", "bits", "Transfer entropy, mean over windows"),
        "transfer_corrected": ("float64", "bits", "The same less its mean over shifted sources"),
        "note": ("str", "", "Why these figures may mislead, as in a task with a metronome"),
    },
}


def dictionary() -> pd.DataFrame:
    """Return the type, unit and meaning of every column."""
    rows = [
        (table, column, *facts) for table, columns in COLUMNS.items() for column, facts in columns.items()
    ]
    return pd.DataFrame(rows, columns=["table", "column", "type", "unit", "meaning"])


def session_tables(session: Session) -> dict[str, pd.DataFrame]:
    """Analyse a session, and return its tables by the names in `COLUMNS`."""
    pieces = defaultdict(list)
    for name, frame in table_pieces(session):
        pieces[name].append(frame)
    return {name: pd.concat(pieces[name], ignore_index=True) for name in COLUMNS}


def table_pieces(session: Session) -> Iterator[tuple[str, pd.DataFrame]]:
    """The same tables, each with its name. That of the spikes comes in pieces, since it can be very long."""
    whole = Section.whole(session)
    summary: Any = document_of(whole, [], by_day=False)
    shared = {key: summary[key] for key in ("synthetic", *_SETTINGS)} | {"session": session.id or ""}

    def table(name: str, frame: pd.DataFrame) -> tuple[str, pd.DataFrame]:
        types = {column: facts[0] for column, facts in COLUMNS[name].items()}
        return name, frame.assign(**shared).reindex(columns=list(types)).astype(types)

    spikes: list[pd.DataFrame] = []
    windows, waiting = [], 0
    for labels, measured, undated in _labelled_tracks(whole):
        for piece in measured.track.spike_pieces():
            if waiting >= _SPIKES_AT_ONCE:
                yield table("spikes", pd.concat(spikes, ignore_index=True))
                spikes, waiting = [], 0
            sizes = {"amplitude": piece.spikes.amplitude, "peak": piece.spikes.peak}
            spikes.append(pd.DataFrame({"time_s": piece.times_s + undated, **sizes, **labels}))
            waiting += len(piece.times_s)
        windows += [{**labels, **_window_row(measured.track, one, undated)} for one in measured.windows]
    yield table("spikes", pd.concat(spikes, ignore_index=True) if spikes else pd.DataFrame())
    yield table("windows", pd.DataFrame(windows))
    sections = {"": summary, **summary["tasks"]}.items()
    yield table(
        "nodes", pd.DataFrame([row for task, one in sections for row in _node_rows(summary, task, one)])
    )
    yield table("pairs", pd.DataFrame([row for task, one in sections for row in _pair_rows(task, one)]))


def _labelled_tracks(whole: Section) -> Iterator[tuple[dict[str, str], MeasuredTrack, float]]:
    """Each track with its labels, and with what to add to its times: 0, or NaN if it has no place in time."""
    for name, node in whole.session.nodes.items():
        labels = {"participant": node.participant or "", "node": name}
        for item in whole.parts:
            if name in item.tracks:
                yield labels | {"task": "+".join(sorted(item.part.tasks))}, item.tracks[name], 0.0
        for measured in whole.unaligned[name]:
            yield labels | {"task": ""}, measured, math.nan


def _window_row(track: Track, window: Window, undated: float) -> dict[str, Any]:
    return {
        "start_s": float(track.time_s(window.start)) + undated,
        "spikes": window.spikes,
        "autonomy": window.autonomy,
        "nsr": window.nsr,
        "delay_samples": window.delay,
    }


def _node_rows(summary: dict[str, Any], task: str, section: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for name, figures in section["nodes"].items():
        prefix = f"tasks.{task}." * bool(task) + f"nodes.{name}."
        reasons = dict.fromkeys(
            reason for key in (*_FITS, "autonomy") if (reason := summary["unavailable"].get(prefix + key))
        )
        row = {
            **figures,
            "participant": summary["nodes"][name]["participant"] or "",
            "node": name,
            "task": task,
            "unavailable": "; ".join(reasons),
        }
        for fit, parameter in itertools.product(_FITS, ("shape", "scale")):
            if figures[fit]:
                low, high = figures[fit][f"{parameter}_ci"]
                row |= {
                    f"{fit}_{parameter}": figures[fit][parameter],
                    f"{fit}_{parameter}_low": low,
                    f"{fit}_{parameter}_high": high,
                }
        yield row


def _pair_rows(task: str, section: dict[str, Any]) -> Iterator[dict[str, Any]]:
    granger, transfer = section["granger"], section["transfer_entropy"]
    notes = dict.fromkeys(measure.get("note") for measure in (granger, transfer) if measure)
    note = " ".join(filter(None, notes))
    for (row, source), (column, target) in (
        itertools.permutations(enumerate(section["nodes"]), 2) if granger or transfer else ()
    ):
        figures = {
            key: granger[key][row][column] for key in ("gc", "p", "lag_s", "force", "edge_share") if granger
        }
        figures |= {f"transfer_{key}": transfer[key][row][column] for key in ("raw", "corrected") if transfer}
        yield {"task": task, "source": source, "target": target, **figures, "note": note}
