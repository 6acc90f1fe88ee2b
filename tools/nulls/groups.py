"""Tests between people: with shuffled labels, and with one group split by rate or by length."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import resample as interpolate

import micromove as mm
from micromove.cohort import regression, statistics
from micromove.cohort.clusters import cluster
from micromove.cohort.confounds import confound
from micromove.cohort.figures import HEADLINE
from micromove.cohort.reference import distance_test
from micromove.cohort.schema import TestResult
from micromove.cohort.session_figures import AMPLITUDE_EDGES
from micromove.cohort.spaces import SPACES, session_places
from micromove.measures.arrays import Floats
from micromove.session.resampling import resample
from micromove.summary.nodes import node_figures
from micromove.summary.section import Section
from tools.nulls.people import Recording, session_of, study_of, with_tremor
from tools.nulls.rows import Row, Scope, null, planted

_SIZES = ((3, 3), (7, 7), (5, 8), (4, 10), (10, 16), (10, 40), (25, 40), (5, 105))
_LENGTH_DEPENDENT = (
    "granger.gc",
    "modes.dip",
    "modes.dip_p",
    "coherence.maximum",
    "dependence.information_bits",
)
_TESTS: dict[str, Callable[[Floats, Floats], statistics.Test | None]] = {
    "Welch": statistics.welch,
    "Kruskal-Wallis": lambda first, second: statistics.kruskal_wallis([first, second]),
    "Kolmogorov-Smirnov": statistics.kolmogorov_smirnov,
}


@cache
def figures_of(person: Recording, pieces: int = 1) -> Floats:
    """[piece, figure]: the main figures of each site, NaN where there is none."""
    rows = []
    for piece in person.pieces(pieces):
        section = Section.whole(session_of([piece]), with_pairs=False)
        nodes = [node_figures(section.measured(name), section.duration_s)[0] for name in section.names]
        rows.append([_looked_up(node, measure) for node in nodes for measure in HEADLINE])
    return np.array(rows, dtype=float)


def shuffled_labels(scope: Scope) -> Iterator[Row]:
    """Each size is a case of its own, and the worst is what counts."""
    for name, people in scope.sets(14):
        # The wrists' recordings hold 11 tasks, which a comparison tests one by one.
        table = _whole_columns(np.array([figures_of(p, 11 if "pads" in name else 1).ravel() for p in people]))
        draw = np.random.default_rng(0)
        for sizes in (sizes for sizes in _SIZES[:: scope.count(1, 3)] if sum(sizes) <= len(people)):
            source = f"{name}, {sizes[0]} v {sizes[1]}"
            for title, test in _TESTS.items():
                p_values, families = [], []
                for _ in range(scope.count(200 if title == "Welch" else 40, 12)):
                    first, second = np.split(table[draw.permutation(len(table))[: sum(sizes)]], [sizes[0]])
                    tests = statistics.with_q([*filter(None, map(test, first.T, second.T))])
                    p_values += [result["p"] < 0.05 for result in tests]
                    families.append(any(result["q"] < 0.05 for result in tests))
                yield from null(f"{title}, p", "shuffled labels", source, p_values, 0.05)
                yield from null(f"{title}, any q", "shuffled labels", source, families, 0.05)
        calm, shaking = (np.array([figures_of(p)[0] for p in group]) for group in _calm_and_shaking(people))
        for title, test in _TESTS.items():
            tests = statistics.with_q([*filter(None, map(test, _whole_columns(calm).T, shaking.T))])
            yield from planted(f"{title}, any q", "a tremor", name, [min(t["q"] for t in tests) < 0.05], 1)


def other_tests(scope: Scope) -> Iterator[Row]:
    """Tasks, ages and attributes are dealt at random to real figures."""
    for name, people in scope.sets(14):
        draw, outcomes = np.random.default_rng(0), defaultdict(list)
        by_piece = np.array([figures_of(person, 3)[:, 1] for person in people])
        by_piece = by_piece[~np.isnan(by_piece).any(axis=1)]
        shares = np.array([_cumulative_shares(person) for person in people])
        for trial in range(scope.count(400, 40)):
            count = min((8, 14, 40)[trial % 3], len(by_piece))
            values = draw.permuted(by_piece[draw.permutation(len(by_piece))[:count]], axis=1)
            ages = draw.integers(20, 80, count).astype(float)
            first, second = np.split(shares[draw.permutation(len(shares))[:count]], [max(count // 4, 3)])
            for given, effect in (("dealt at random", 0), ("a shift", 1))[: 2 if trial < 20 else 1]:
                shifted = values * (1 + 3 * effect * np.arange(3))
                for title, test in {
                    "Friedman": statistics.across_conditions(shifted),
                    "Wilcoxon": statistics.across_conditions(shifted[:, :2]),
                    "Age trend": statistics.age_trend(ages, values[:, 0] * np.exp(effect * ages / 5)),
                    "Amplitude distributions": statistics.distribution_test(
                        first, second ** (1 + 9 * effect)
                    ),
                }.items():
                    outcomes[title, given].append(test and test["p"] < 0.05)
        for (title, given), hits in outcomes.items():
            yield from (
                planted(title, given, name, hits, 0.75)
                if given == "a shift"
                else null(title, given, name, hits, 0.05)
            )


def scores_and_covariates(scope: Scope) -> Iterator[Row]:
    """A made-up age drives a real figure, the group and the score, which have no other link."""
    for name, people in scope.sets(14):
        draw, outcomes = np.random.default_rng(0), defaultdict(list)
        by_piece = np.array([figures_of(person, 3)[:, 1] for person in people])
        logs = np.log(by_piece[~np.isnan(by_piece).any(axis=1)])
        for trial in range(scope.count(400, 40)):
            count = min((14, 20, 40)[trial % 3], len(logs))
            visits = logs[draw.permutation(len(logs))[:count]] / logs[:, 0].std()
            ages, luck = draw.normal(size=(2, count))
            scores, visit_scores = ages + luck, draw.normal(size=visits.shape)
            is_ill = scores > np.quantile(scores, 0.6)
            stage = np.searchsorted(np.quantile(scores, [0.5, 0.8]), scores)
            design = regression.design_of({"age": ages.tolist()}, count)
            for given, effect in (("only age links them", 0), ("an effect", 6))[: 2 if trial < 20 else 1]:
                values = visits[:, 0] + ages
                for title, test in {
                    "Groups, adjusted": regression.adjusted_groups(
                        values + effect * is_ill, list(map(str, is_ill)), design
                    ),
                    "Three groups, adjusted": regression.adjusted_groups(
                        values + effect * stage, list(map(str, stage)), design
                    ),
                    "Score, adjusted": regression.score_trend(values + effect * luck, scores, design),
                    "Score over visits": regression.change_trend(
                        list(zip(visits + effect * visit_scores, visit_scores, strict=True))
                    ),
                }.items():
                    outcomes[title, given].append(test and test["p"] < 0.05)
        for _ in range(scope.count(400, 40)):
            # Everybody takes part, since what a straight line leaves of a bend shows in large studies.
            ages, luck = draw.normal(size=(2, len(logs)))
            values = logs[:, 0] / logs[:, 0].std() + 3 * np.maximum(ages, 0)
            design = regression.design_of({"age": ages.tolist()}, len(logs))
            for title, cuts in (("Groups, adjusted", [0.6]), ("Three groups, adjusted", [0.5, 0.8])):
                stage = np.searchsorted(np.quantile(ages + luck, cuts), ages + luck)
                test = regression.adjusted_groups(values, list(map(str, stage)), design)
                outcomes[title, "age acts only in the older half"].append(test and test["p"] < 0.05)
        for (title, given), hits in outcomes.items():
            yield from (
                planted(title, given, name, hits, 0.75)
                if given == "an effect"
                else null(title, given, name, hits, 0.05)
            )


def confound_flags(scope: Scope) -> Iterator[Row]:
    draw = np.random.default_rng(0)
    for name, people in scope.sets(14):
        flags = defaultdict(list)
        for trial in range(scope.count(200, 12)):
            chosen = draw.permutation(len(people))[: (6, 14, 40)[trial % 3]]
            groups = {
                str(at): "a" if place < max(len(chosen) // 4, 3) else "b" for place, at in enumerate(chosen)
            }
            for factor, values in {
                "length": {str(at): people[at].samples for at in chosen},
                "device": {str(at): f"unit {at % 5}" for at in chosen},
                "sex": {str(at): "fm"[at % 2] for at in chosen},
            }.items():
                if test := confound(factor, values, groups):
                    flags[factor].append(test["flagged"])
        for factor, hits in flags.items():
            yield from null("Confound flag", "shuffled labels", f"{name}, {factor}", hits, 0.05)


def spaces(scope: Scope) -> Iterator[Row]:
    """Clusters and distances among people of one set, in the space `noise`."""
    for name, people in scope.sets(14):
        points = _whole_columns(np.array([_place(person) for person in people]))
        points = (points - points.mean(axis=0)) / points.std(axis=0)
        draw, shift = np.random.default_rng(0), np.eye(points.shape[1])[-1]
        alike, moved = [], []
        for trial in range(scope.count(200, 20)):
            group, reference = np.split(draw.permutation(points)[: (14, 40, 110)[trial % 3]], [-7])
            alike.append(distance_test(group, reference)["p"] < 0.05)
            if trial < 10:
                group, reference = np.array_split(draw.permutation(points)[:40], 2)
                moved.append(distance_test(group + 6 * shift, reference)["p"] < 0.05)
        yield from null("Distance from the reference", "shuffled labels", name, alike, 0.05)
        yield from planted("Distance from the reference", "the last axis shifted", name, moved, 0.75)
        subsets = [draw.permutation(points)[: max(len(points) // 3, 12)] for _ in range(scope.count(12, 1))]
        yield from null("Clusters", "one set's people", name, [not cluster(s).doubt for s in subsets], 0.05)
        apart = [subset + 12 * (np.arange(len(subset)) % 2)[:, None] for subset in subsets[:3]]
        yield from planted("Clusters", "half of them moved", name, [not cluster(s).doubt for s in apart], 0.6)


def one_group_split(scope: Scope) -> Iterator[Row]:
    """The same people twice, through a study and its commands' functions."""
    for name, people in scope.sets(14, quick_set="hapt-waist"):
        people, rate_hz = people[: scope.count(14, 12)], people[0].rate_hz
        starts = [person.cut(0, round(20 * rate_hz)) for person in people]
        whole = [session_of([person]) for person in starts]
        splits = {
            "length": {"a": [session_of([p.cut(0, round(10 * rate_hz))]) for p in starts], "b": whole},
            "original_rate": {
                "a": [resample(session, rate_hz) for session in whole],
                "b": [resample(session_of([_twice_as_fast(p)]), rate_hz) for p in starts],
            },
        }
        for factor, groups in splits.items():
            given = f"one group split by {factor.removeprefix('original_')}"
            with tempfile.TemporaryDirectory() as folder, study_of(Path(folder), groups) as study:
                cohort = mm.Cohort(study, jobs=1)
                dependent = _LENGTH_DEPENDENT if len(whole[0].nodes) > 1 else _LENGTH_DEPENDENT[1:3]
                result = mm.compare(cohort, "group", measures=dependent if factor == "length" else HEADLINE)
                tests: list[TestResult] = [
                    test for test in result["tests"] if test["measure"] != "amplitudes" or factor != "length"
                ]
                if not scope.is_quick:
                    strata = mm.stratify(cohort, "group", "a")["spaces"].values()
                    tests += [test for space in strata if space for test in space.get("distance_tests", [])]
            yield from null(
                "Any test between groups", given, name, [test["p"] < 0.05 for test in tests], 0.05
            )
            flags = [test["flagged"] for test in result["confounds"] if test["factor"] == factor]
            yield from planted("Confound flag", given, name, [any(flags)], 1)


def tremor_sweep(scope: Scope) -> Iterator[Row]:
    for name, people in scope.sets(14):
        calm, shaking = _calm_and_shaking(
            [person.cut(0, round(30 * person.rate_hz)) for person in people[:20]]
        )
        groups = {
            "reference": [session_of([person]) for person in calm],
            "tremor": [session_of([person]) for person in shaking],
            "alike": [
                session_of([person.cut(0, round(30 * person.rate_hz))]) for person in people[:20][1::2]
            ],
        }
        with tempfile.TemporaryDirectory() as folder, study_of(Path(folder), groups) as study:
            sweep = mm.tremor_sweep(mm.Cohort(study, jobs=1), "group", "reference", lows_hz=[4], highs_hz=[8])
        unfiltered, filtered = (band["differing_nodes"] for band in sweep["bands"])
        differing = [unfiltered["alike"], filtered["alike"], filtered["tremor"]]
        yield from null("Tremor sweep", "no tremor, or its band removed", name, differing, 0.05)
        yield from planted("Tremor sweep", "a tremor", name, [unfiltered["tremor"]], 1)


def _calm_and_shaking(people: list[Recording]) -> tuple[list[Recording], list[Recording]]:
    return people[:28:2], [with_tremor(person) for person in people[1:28:2]]


def _twice_as_fast(person: Recording) -> Recording:
    """Through the Fourier transform, which keeps all that the slower recording holds."""
    gyro_dps = {}
    for site, axes in person.gyro_dps.items():
        gyro_dps[site] = interpolate(np.nan_to_num(axes), 2 * len(axes))
        gyro_dps[site][np.repeat(np.isnan(axes[:, 0]), 2)] = np.nan
    return replace(person, gyro_dps=gyro_dps, rate_hz=2 * person.rate_hz)


def _place(person: Recording) -> list[float]:
    session = session_of([person.cut(0, round(20 * person.rate_hz))])
    values = {p["axis"]: p["value"] for p in session_places(session, {}) if p["space"] == "noise"}
    return [
        np.log(values[axis]) if is_log else values.get(axis, np.nan)
        for axis, is_log in SPACES["noise"].items()
    ]


def _cumulative_shares(person: Recording) -> Floats:
    section = Section.whole(session_of([person]), with_pairs=False)
    counts = np.histogram(section.amplitudes(section.names[0]), AMPLITUDE_EDGES)[0]
    return np.asarray(counts.cumsum() / counts.sum())


def _looked_up(node: Any, measure: str) -> Any:
    for key in measure.split("."):
        node = node and node[key]
    return node


def _whole_columns(table: Floats) -> Floats:
    """The figures that nine in ten people have, with the median standing in for the rest."""
    table = table[:, np.isnan(table).mean(axis=0) < 0.1]
    return np.asarray(np.where(np.isnan(table), np.nanmedian(table, axis=0), table))
