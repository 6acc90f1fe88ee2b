"""The screener's features: autonomy, log NSR and the embedding delay of each usable window."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from micromove.errors import InputError
from micromove.measures.arrays import Floats
from micromove.measures.gamma import fit_gamma
from micromove.session.axes import rates_differ
from micromove.session.model import Node, Session
from micromove.session.tracks import aligned_tracks, parts_of, unaligned_tracks

FEATURES = ("autonomy", "log_nsr", "delay_samples")


@dataclass
class Cohort:
    """Windows [window, feature] by person and site, and how they were recorded."""

    windows: dict[str, dict[str, list[Floats]]] = field(default_factory=lambda: defaultdict(dict))
    method: str = ""
    signal: str = ""
    nominal_rates_hz: set[float] = field(default_factory=set)
    running_mean: set[bool] = field(default_factory=set)
    synthetic: set[bool] = field(default_factory=set)


def gather(sessions: Iterable[Session], people: Collection[str]) -> Cohort:
    """Measure the nodes that `people` wore, holding one session in memory at a time."""
    cohort = Cohort()
    for session in sessions:
        nodes = [node for node in session.nodes.values() if node.participant in people]
        if not nodes:
            continue
        cohort.method, cohort.signal = cohort.method or session.method, cohort.signal or session.signal
        cohort.nominal_rates_hz.add(session.nominal_rate_hz)
        cohort.synthetic.add(session.synthetic)
        _check_comparable(cohort, session, str(nodes[0].participant))
        for node in nodes:
            sites = cohort.windows[str(node.participant)]
            sites.setdefault(node.site, []).append(_features(cohort, session, node))
    return cohort


def _check_comparable(cohort: Cohort, session: Session, person: str) -> None:
    """A classifier would learn any of these differences in place of the label."""
    for what, earlier, own in (
        ("method", cohort.method, session.method),
        ("signal", cohort.signal, session.signal),
    ):
        if own != earlier:
            raise InputError(
                f"Sessions with {what} {earlier} and {own} (participant {person}) cannot be compared: "
                f"import them all into a new study with one --{what}."
            )
    slowest, fastest = min(cohort.nominal_rates_hz), max(cohort.nominal_rates_hz)
    if rates_differ(slowest, fastest):
        raise InputError(
            f"Sessions at {slowest:g} Hz and {fastest:g} Hz (participant {person}) cannot be compared: "
            f"import them all into a new study with --resample {slowest:g}."
        )


def _features(cohort: Cohort, session: Session, node: Node) -> Floats:
    rows = []
    for track in [*aligned_tracks(session, node, parts_of(session)), *unaligned_tracks(session, node)]:
        if track is None:
            continue
        cohort.running_mean.add(track.running_mean)
        for window in track.windows(session.nominal_rate_hz):
            with suppress(InputError):  # constant amplitudes have no NSR
                rows.append((window.autonomy, math.log(fit_gamma(window.amplitudes).scale), window.delay))
    return np.array(rows, dtype=np.float64).reshape(-1, len(FEATURES))
