"""One session's rows of the cohort table. This runs in the workers, so it imports nothing heavy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from micromove.cohort.lengths import Seconds, cut_to
from micromove.measures.arrays import Ints
from micromove.session.model import Session
from micromove.summary.document import document_of
from micromove.summary.rows import figure_rows
from micromove.summary.section import Section

AMPLITUDE_EDGES = np.linspace(0.5, 1, 201)
FIGURE_COLUMNS = (
    "participant",
    "task",
    "condition",
    "node",
    "target",
    "measure",
    "value",
    "unavailable",
    "figure_note",
)
CELL = ["task", "node", "target", "measure"]  # what tells one figure of a person from another


def session_figures(
    session: Session, measures: Sequence[str], seconds: Seconds | None = None
) -> dict[str, Any]:
    """A session's rows of the table, and its histograms of amplitudes, perhaps cut to `seconds` first.

    The rows are given as `columns`, which are quicker to keep. Nodes go by their site, but for the other
    person's in a session of two.
    """
    session = session if seconds is None else cut_to(session, seconds)
    section = Section.whole(session)
    summary = document_of(section, measures, by_day=False, by_state=False)
    conditions = {task: figures["condition"] for task, figures in summary["tasks"].items()}
    sites = {(node.participant, name): node.site for name, node in session.nodes.items()}
    rows = [
        (
            person,
            task,
            conditions.get(task),
            sites.get((person, node), node),
            sites.get((person, target), target),
            measure,
            None if value is None else float(value),
            unavailable,
            note,
        )
        for person, task, node, target, measure, value, unavailable, note in figure_rows(summary)
        if not isinstance(value, str)
    ]
    histograms = [
        (node.participant, node.site, _amplitude_counts(section, name))
        for name, node in session.nodes.items()
    ]
    return {"columns": list(zip(*rows, strict=True)) or [()] * len(FIGURE_COLUMNS), "histograms": histograms}


def _amplitude_counts(section: Section, name: str) -> Ints:
    counts = [
        np.histogram(piece.spikes.amplitude, AMPLITUDE_EDGES)[0] for piece in section.spike_pieces(name)
    ]
    return np.asarray(sum(counts, np.zeros(len(AMPLITUDE_EDGES) - 1, np.int64)))
