"""Edges, coherence, synergies and leaders, between strangers and between two clocks."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from micromove import summarize
from micromove.measures.arrays import Floats
from micromove.session.joints import ORIENTATION, joint_session
from micromove.session.model import Node, Segment, Session
from tools.nulls.people import Recording, runs_of, session_of
from tools.nulls.rows import Row, Scope, null, planted

_MOST_NODES = 32
_LEG = ("lumbar", "left_thigh", "left_shank", "left_foot")
_LONGEST_S = 180
_PLANTED_LAG_SAMPLES = 4
_MOST_TRANSFER_BIAS = 0.55  # the share of strangers' corrected values that may be positive


def strangers_as_one_body(scope: Scope) -> Iterator[Row]:
    for name, people in scope.sets():
        between: dict[str, list[Any]] = defaultdict(list)
        within = []
        for group, method in itertools.product(_groups(people), ("peak", "deviation")[: scope.count(2, 1)]):
            is_first = method == "peak"
            summary = _summary(session_of(group, method=method), "coherence,peak_lags" * is_first)
            who = np.repeat(range(len(group)), len(group[0].gyro_dps))
            tested = ~np.isnan(_matrix(summary, "granger", "p"))
            strangers, edge = tested & (who[:, None] != who), _matrix(summary, "granger", "edge")
            between[f"Granger edge, `{method}`"] += list(edge[strangers])
            if not is_first:
                continue
            within += list(edge[tested & ~strangers])
            between["Simultaneous pair"] += list(
                _matrix(summary, "granger", "simultaneous")[np.triu(strangers)]
            )
            if summary["peak_lags"]:
                between["`peak_lags` edge"] += list(_matrix(summary, "peak_lags", "edge")[strangers])
            if summary["coherence"]:
                excess = _matrix(summary, "coherence", "maximum") - _matrix(summary, "coherence", "chance")
                between["Coherence above chance"] += list(excess[np.triu(strangers & ~np.isnan(excess))] > 0)
            corrected = _matrix(summary, "transfer_entropy", "corrected")
            between["transfer"] += list(corrected[strangers & ~np.isnan(corrected)] > 0)
        positive = between.pop("transfer")
        yield Row(
            "Corrected TE above 0", "strangers", name, sum(positive), len(positive), 0, _MOST_TRANSFER_BIAS
        )
        for output, outcomes in between.items():
            yield from null(output, "strangers", name, outcomes, 0.01)
        if name == "parkinson-11imu-walk":
            yield from planted("Granger edge, `peak`", "one person's walk", name, within, 0.14)


def small_bodies(scope: Scope) -> Iterator[Row]:
    """The slower measures, on bodies of up to eight nodes that each come from another person."""
    for name, people in scope.sets():
        synergies, surrogate_edges = [], []
        for number, group in enumerate(_single_sites(people, scope.count(40, 4))):
            has_surrogates = number < scope.count(6, 1)
            summary = _summary(session_of(group), "synchrony" + ",surrogates" * has_surrogates)
            if summary["synchrony"]:
                synergies.append(summary["synchrony"]["synergies"])
            if summary.get("surrogates"):
                p = _matrix(summary, "surrogates", "p")
                surrogate_edges += list(p[~np.isnan(p)] < 0.01)
        yield from null("Any synergy", "strangers", name, synergies, 0.01)
        yield from null("`surrogates` edge", "strangers", name, surrogate_edges, 0.01)


def strangers_as_dyads(scope: Scope) -> Iterator[Row]:
    for name, people in scope.sets(quick_set="pads-wrist-gyro"):
        long_enough = [_cut(person) for person in people if person.samples > 65 * person.rate_hz]
        pairs = list(itertools.combinations(long_enough, 2))
        chosen = np.random.default_rng(0).permutation(len(pairs))[: scope.count(150, 10)]
        leads = [_summary(session_of(pairs[at], is_dyad=True))["dyad"]["lead"] for at in chosen]
        yield from null(
            "Leader", "strangers", name, (lead["leader"] for lead in leads if lead["windows"] >= 8), 0.01
        )


def planted_followers(scope: Scope) -> Iterator[Row]:
    """A second node repeats the first, 4 samples later, with a third of a stranger's movement on top.

    For a synergy it repeats the first at once.
    """
    for name, people in scope.sets():
        outcomes = defaultdict(list)
        for person, stranger in list(itertools.pairwise(people))[: scope.count(8, 2)]:
            samples = min(_cut(person).samples, stranger.samples)
            leader, other = (_first_axes(who)[:samples] for who in (person, stranger))
            other = np.nan_to_num(other) * np.nanstd(leader) / np.nanstd(other) / 3
            follower = np.roll(leader, _PLANTED_LAG_SAMPLES, axis=0) + other
            pair = [Recording({"head": axes}, person.rate_hz) for axes in (leader, follower)]
            session = replace(
                session_of(pair, is_dyad=True), segments=(Segment("paced", 0, samples / person.rate_hz),)
            )
            summary = _summary(session, "coherence,surrogates")
            lag_s = summary["granger"]["lag_s"][0][1] or 0
            outcomes["Granger edge, `peak`"].append(round(lag_s * person.rate_hz) == _PLANTED_LAG_SAMPLES)
            outcomes["`surrogates` edge"].append(summary["surrogates"]["edge"][0][1])
            outcomes["Corrected TE above 0"].append(summary["transfer_entropy"]["corrected"][0][1] > 0)
            if coherence := summary["coherence"]:
                outcomes["Coherence above chance"].append(
                    coherence["maximum"][0][1] > coherence["chance"][0][1]
                )
            in_step = session_of([pair[0], Recording({"head": leader + other}, person.rate_hz)])
            outcomes["Any synergy"].append(_summary(in_step, "synchrony")["synchrony"]["synergies"])
            outcomes["Paced note"].append("beat" in summary["tasks"]["paced"]["granger"]["note"])
            if summary["dyad"]["lead"]["windows"] >= 8:
                outcomes["Leader"].append(summary["dyad"]["lead"]["leader"] == "0")
        for output, hits in outcomes.items():
            yield from planted(output, "a follower", name, hits, 0.75)


def strangers_as_one_leg(scope: Scope) -> Iterator[Row]:
    """Four strangers stand in for the segments. The knee shares a sensor with the hip; the ankle does not."""
    for name, people in scope.sets(len(_LEG)):
        links, noted = defaultdict(list), []
        for group in _single_sites(people, scope.count(40, 3)):
            body = session_of(group[: len(_LEG)])
            nodes = {site: _level(node, site) for site, node in zip(_LEG, body.nodes.values(), strict=True)}
            summary = _summary(joint_session(replace(body, nodes=nodes), "joint-angular-speed"))
            if summary["granger"]:
                edge, is_link = (_matrix(summary, "granger", key) > 0 for key in ("edge", "simultaneous"))
                links["near"].append((is_link | edge | edge.T)[0, 1])
                links["far"] += [edge[0, 2], edge[2, 0]]
                noted.append("share a sensor" in summary["granger"].get("note", ""))
        yield from null("Granger edge, hip and ankle", "strangers as one leg", name, links["far"], 0.01)
        yield from planted("Any link, hip and knee", "strangers as one leg", name, links["near"], 0)
        yield from planted("Shared-sensor note", "strangers as one leg", name, noted, 1)


def _level(node: Node, site: str) -> Node:
    """At this site, and with an orientation that never changes, so that a joint is a plain difference."""
    runs = (replace(run, axes={**run.axes, ORIENTATION: np.zeros((run.samples, 3))}) for run in node.runs)
    return replace(node, site=site, runs=tuple(runs))


def two_clocks(scope: Scope) -> Iterator[Row]:
    """One movement with no lag, on two units."""
    cases = {"102 and 106 Hz": ((102, 106), 0.0), "a clock 3 ms off": ((104, 104), 0.003)}
    for (name, people), (given, (rates_hz, error_s)) in itertools.product(scope.sets(), cases.items()):
        draw, directions, together = np.random.default_rng(0), [], []
        for person in people[: scope.count(12, 3)]:
            summary = _summary(on_two_units(_cut(person), rates_hz, error_s, draw))
            directions.append(summary["dyad"]["lead"]["leader"] or np.any(summary["granger"]["edge"]))
            together.append(summary["granger"]["simultaneous"][0][1])
        yield from null("Leader or edge", given, name, directions, 0.01)
        yield from planted("Simultaneous pair", "one movement on two units", name, together, 0.75)


def on_two_units(
    person: Recording, rates_hz: tuple[float, float], error_s: float, draw: np.random.Generator
) -> Session:
    """The person's first site as two people, each sampled at its own rate and phase, with its own noise."""
    axes = _first_axes(person)
    times_s, known = np.arange(len(axes)) / person.rate_hz, ~np.isnan(axes[:, 0])
    movement, nodes = CubicSpline(times_s[known], axes[known]), {}
    for who, rate_hz, late_s in zip("ab", rates_hz, (0, error_s), strict=True):
        sampled_s = np.arange(draw.uniform(0, 0.05), times_s[-1], 1 / rate_hz)
        gyro_dps = movement(sampled_s) + draw.normal(0, 0.05, (len(sampled_s), 3))
        gyro_dps[np.interp(sampled_s, times_s, ~known) > 0] = np.nan
        runs = tuple(runs_of(gyro_dps, rate_hz, sampled_s[0] + late_s))
        nodes[f"{who}/head"] = Node("head", who, "raw", runs, sync_error_s=error_s / 2 or None)
    return Session(nodes, times_s[-1], 104, "peak", "angular-speed", "files")


def _groups(people: list[Recording]) -> list[list[Recording]]:
    """At most 14 at a time, so that nobody meets their own second walk."""
    size = min(max(_MOST_NODES // len(people[0].gyro_dps), 3), 14)
    size = 14 if len(people) == 28 else size
    return [[*map(_cut, people[start : start + size])] for start in range(0, len(people) - 1, size)]


def _single_sites(people: list[Recording], count: int) -> Iterator[list[Recording]]:
    draw, sites = np.random.default_rng(0), list(people[0].gyro_dps)
    candidates = people[:14] if len(people) == 28 else people
    for number in range(count):
        chosen, site = draw.permutation(len(candidates))[:8], sites[number % len(sites)]
        yield [_cut(Recording({site: candidates[at].gyro_dps[site]}, people[0].rate_hz), 60) for at in chosen]
        if len(candidates) <= 8 and number + 1 == len(sites):
            return


def _cut(person: Recording, longest_s: float = _LONGEST_S) -> Recording:
    return person.cut(0, round(longest_s * person.rate_hz))


def _first_axes(person: Recording) -> Floats:
    return next(iter(person.gyro_dps.values()))


def _summary(session: Session, measures: str = "") -> Any:
    """Untyped, so that a figure that is missing against expectation stops the run."""
    return summarize(session, measures)


def _matrix(summary: Any, measure: str, key: str) -> Floats:
    return np.array(summary[measure][key], dtype=float)
