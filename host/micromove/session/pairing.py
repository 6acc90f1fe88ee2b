"""Which nodes can be measured against each other, how finely, and what links them without any coupling."""

import itertools
import re
from functools import lru_cache

import numpy as np

from micromove.measures.arrays import Flags, Floats
from micromove.names import listed, name_key
from micromove.session.model import Session

MAX_SYNC_ERROR_S = 0.05  # a node whose times are less sure than this forms no pair
NO_CLOCK = "the files share no clock: put the sensors in one table, or give each file a time column"

_PACED = re.compile(r"(?:^|_)(?:paced|pacing|metronome|beat|bpm|\d+bpm|cued|entrainment)\d*(?:_|$)")
_NOT_PACED = re.compile(r"(?:^|_)(?:no|non|not|un|without|self)_(?:a_)?(?:paced|pacing|metronome|beat|cued)")
_SHIPPED_BACKGROUND_TASKS = ("walk-background", "point-background")


def badly_timed(session: Session) -> dict[str, str]:
    """For each node whose clock is too unsure for pair measures, the reason."""
    return {
        name: f"its times may be off by up to {node.sync_error_s:.2g} s, as they are on a unit that saves "
        "power: provision it with --power normal for pair measures"
        for name, node in session.nodes.items()
        if node.sync_error_s and node.sync_error_s > MAX_SYNC_ERROR_S
    }


def same_clock(session: Session) -> Flags:
    """[source, target]: whether two different nodes share a clock well enough to form a pair."""
    untimed = badly_timed(session)
    clocks = [None if name in untimed else node.clock or "" for name, node in session.nodes.items()]
    pairs = [one is not None and one == other for one in clocks for other in clocks]
    is_pair = np.array(pairs, dtype=bool).reshape(len(clocks), len(clocks))
    is_pair.flat[:: len(clocks) + 1] = False
    return is_pair


def sync_errors_s(session: Session) -> Floats:
    """[source, target]: the most that two nodes' times can be off against each other."""
    errors_s = np.array([node.sync_error_s or 0.0 for node in session.nodes.values()])
    return np.asarray(errors_s[:, None] + errors_s)


def paced_tasks(session: Session) -> list[str]:
    """The tasks that had a metronome by their protocol, or whose name or condition says so."""
    known = {*session.provenance.get("paced_tasks", ()), *_SHIPPED_BACKGROUND_TASKS}
    return list(
        dict.fromkeys(
            segment.task
            for segment in session.segments
            if segment.task in known or _says_paced(segment.task, segment.condition or "")
        )
    )


def paced_warning(tasks: list[str]) -> str:
    """What a reader must know about the pair figures of these tasks."""
    return (
        f"Paced tasks: {listed(tasks)}. A metronome links even unrelated people, so edges, coherence and "
        "phase locking there, and over the whole session, may show the beat and no coupling."
    )


def joints_sharing_a_sensor(session: Session) -> list[str]:
    """The pairs of joints, each as "one with other", whose signals are both computed from one sensor."""
    sensors = session.provenance.get("joints", {})
    return [
        f"{one} with {other}"
        for one, other in itertools.combinations((name for name in session.nodes if name in sensors), 2)
        if set(sensors[one]) & set(sensors[other])
    ]


def shared_sensor_warning(pairs: list[str]) -> str:
    """What a reader must know about the pair figures of these joints."""
    return (
        f"These joints share a sensor: {listed(pairs)}. Its noise and wobble are in both signals, so a link, "
        "coherence or synergy between them may show that sensor and no coupling."
    )


@lru_cache(maxsize=1024)
def _says_paced(*names: str) -> bool:
    keys = [name_key(name) for name in names]
    return any(map(_PACED.search, keys)) and not any(map(_NOT_PACED.search, keys))
