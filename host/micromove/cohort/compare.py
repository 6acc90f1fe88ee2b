"""Differences between groups, conditions and ages, with one value a person in every test."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from micromove.cohort import statistics
from micromove.cohort.confounds import confounds
from micromove.cohort.covariates import (
    LEAST_FOR_TREND,
    adjusted_tests,
    covariates_of,
    score_tests,
    scores_by_session,
)
from micromove.cohort.figures import HEADLINE, Figures, gather_figures
from micromove.cohort.labels import (
    MIN_PEOPLE_PER_GROUP,
    ages_years,
    as_names,
    groups_of,
    label_warnings,
    require_sizes,
    tally,
)
from micromove.cohort.lengths import EqualLengths, depends_on_length
from micromove.cohort.members import Cohort
from micromove.cohort.schema import ComparisonResult
from micromove.cohort.session_figures import CELL
from micromove.cohort.statistics import Test, placed
from micromove.errors import InputError
from micromove.measures.arrays import Floats
from micromove.measures.gamma import MIN_SPIKES
from micromove.names import listed
from micromove.public import public, warn_script

POWER_LAW_NOTE = (
    "Shape times scale is the mean amplitude, which varies little between people, so a slope near -1 "
    "follows from arithmetic and is no finding."
)
MOMENTS = ("mean", "variance", "skewness", "kurtosis")
_PLANE = [f"gamma.{key}" for key in ("shape", "scale", *MOMENTS)]
_NETWORK = ["granger.edge", "granger.gc", "granger.lag_s"]
_INDEXES = ["autonomy", "control", "transfer_entropy.corrected"]
_EVERYBODY = "everybody"


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`, with what a report needs to draw it."""

    document: ComparisonResult
    groups: dict[str, str]
    figures: Figures
    scored: pd.DataFrame | None  # with `against`, each session's figures beside its `score`


def comparable_groups(cohort: Cohort, by: str, only: Sequence[str] = ()) -> dict[str, str]:
    """Each person's group by the attribute `by`, once their sessions are known to be comparable."""
    labels = cohort.labels(by)
    groups = groups_of(labels, only)
    cohort.warn(*label_warnings(labels, groups))
    cohort.require_comparable(groups)
    return groups


@public
def compare(
    cohort: Cohort,
    by: str | None = None,
    *,
    groups: Sequence[str] = (),
    measures: Sequence[str] = (),
    against: str | None = None,
    adjust: Sequence[str] = (),
) -> ComparisonResult:
    """Test groups, tasks and ages against each other, as `cohort compare --json` does.

    Args:
        cohort: The people.
        by: The attribute that makes the groups.
        groups: Only these of its values; by default all that three people or more have.
        measures: Figures as `tidy_table` names them, such as "gamma.scale"; by default the main ones.
        against: A numeric attribute, such as a clinical score, to set each figure against.
        adjust: Attributes to allow for, such as "age". The adjusted tests then replace the plain ones.
    """
    document = comparison_of(
        cohort.afresh(), by, as_names(groups), as_names(measures), against, as_names(adjust)
    ).document
    warn_script(document["warnings"])
    return document


def comparison_of(
    cohort: Cohort,
    by: str | None,
    only: Sequence[str] = (),
    measures: Sequence[str] = (),
    against: str | None = None,
    adjust: Sequence[str] = (),
) -> Comparison:
    """The work of `compare`."""
    if by is None and (against is None or only):
        raise InputError("Name the attribute that makes the groups with --by, or a score with --against.")
    groups = comparable_groups(cohort, by, only) if by else dict.fromkeys(cohort.attributes, _EVERYBODY)
    cohort.require_comparable(groups)
    names, measures = sorted(set(groups.values())), measures or HEADLINE
    figures = gather_figures(cohort, groups, measures, [*_PLANE, *_NETWORK, *_INDEXES])
    table = figures.by_person()
    table["group"] = table["participant"].map(groups)
    groups = {person: groups[person] for person in table["participant"].unique()}
    if by:
        require_sizes(groups, names, f"those with figures are {tally(groups.values())}")
    chosen = table[table["measure"].isin(measures)]
    covariates = covariates_of(cohort, adjust, groups)
    between = (
        adjusted_tests(chosen, covariates)
        if adjust
        else [*_between_groups(chosen), *_distributions(figures, groups)]
    )
    tests, scored = [*between, *_between_conditions(chosen, figures.lengths)], None
    if against:
        scores, rows = scores_by_session(cohort, against, groups), figures.by_session
        scored = rows.assign(
            group=rows["participant"].map(groups),
            score=[
                scores.get(key, math.nan) for key in zip(rows["participant"], rows["session"], strict=True)
            ],
        )[rows["measure"].isin(measures)].dropna()
        tests += score_tests(scored, covariates)
    cohort.warn_of_false_links()
    ages = ages_years(cohort.attributes)
    tests += _age_trends(chosen[chosen["task"] == ""], ages)
    reasons = {"age_trend": f"it needs a column age, known for {LEAST_FOR_TREND} people of a group"}
    if by and adjust:
        reasons["adjusted"] = f"the groups hardly overlap in {listed(adjust)}, or too few people have it"
    elif by:
        reasons["welch"] = f"no node has {MIN_PEOPLE_PER_GROUP} people in two groups"
    if against:
        reasons["score_trend"] = (
            f"it needs {LEAST_FOR_TREND} people who differ in {against} within their group"
        )
        reasons["score_change"] = (
            f"it needs {LEAST_FOR_TREND} people whose {against} differs between sessions"
        )
    kinds = {test["test"] for test in tests}
    if not kinds & {"friedman", "wilcoxon"}:
        reasons["friedman"] = (
            "it needs people who did the same two tasks or more, of one length if the figure depends on it"
        )
    described = chosen.groupby([*CELL, "group"], sort=False)["value"].agg(
        people="size", mean="mean", sd="std", median="median"
    )
    document = {
        "by": by,
        "against": against,
        "adjusted_for": list(adjust),
        "groups": dict(sorted(Counter(groups.values()).items())),
        "measures": list(measures),
        "confounds": confounds(cohort, groups, adjust),
        "equal_lengths_s": figures.lengths and figures.lengths.seconds,
        "on_equal_lengths": sorted(filter(depends_on_length, figures.by_session["measure"].unique())),
        "descriptives": described.reset_index().to_dict("records"),
        "tests": statistics.with_q(tests),
        "gamma_plane": list(_planes(table[table["measure"].isin(_PLANE)])),
        "power_law_note": POWER_LAW_NOTE,
        "networks": list(_networks(figures.by_session, groups)),
        "unavailable": {key: reason for key, reason in reasons.items() if key not in kinds},
    }
    return Comparison(cohort.result(document), groups, figures, scored)


def _between_groups(table: pd.DataFrame) -> Iterator[Test]:
    for key, rows in table.groupby(CELL, sort=False):
        cell = dict(zip(CELL, key, strict=True))
        samples = {
            str(group): values.to_numpy(float)
            for group, values in rows.groupby("group")["value"]
            if len(values) >= MIN_PEOPLE_PER_GROUP
        }
        sizes = {group: len(values) for group, values in samples.items()}
        if len(samples) > 1:
            yield from placed(statistics.kruskal_wallis(list(samples.values())), cell, sizes)
        for pair in itertools.combinations(samples, 2):
            for test in (statistics.welch, statistics.kolmogorov_smirnov):
                yield from placed(
                    test(samples[pair[0]], samples[pair[1]]), cell, {group: sizes[group] for group in pair}
                )


def cumulative_shares(by_person: Mapping[str, Floats], groups: Mapping[str, str]) -> dict[str, Floats]:
    """By group: `[person, bin]`, the share of each one's spike amplitudes up to that bin."""
    shares: dict[str, list[Floats]] = {}
    for person, counts in by_person.items():
        if counts.sum() >= MIN_SPIKES and person in groups:
            shares.setdefault(groups[person], []).append(counts.cumsum() / counts.sum())
    return {
        group: np.array(curves)
        for group, curves in sorted(shares.items())
        if len(curves) >= MIN_PEOPLE_PER_GROUP
    }


def _distributions(figures: Figures, groups: Mapping[str, str]) -> Iterator[Test]:
    for site, by_person in figures.histograms.items():
        shares = cumulative_shares(by_person, groups)
        for pair in itertools.combinations(shares, 2):
            test = statistics.distribution_test(shares[pair[0]], shares[pair[1]])
            yield from placed(
                test, {"node": site, "measure": "amplitudes"}, {group: len(shares[group]) for group in pair}
            )


def _between_conditions(table: pd.DataFrame, lengths: EqualLengths | None) -> Iterator[Test]:
    """Test the tasks that most of a group did, and the people who did all of those."""
    keys = ["group", *CELL[1:]]
    for key, rows in table[table["task"] != ""].groupby(keys, sort=False):
        wide = rows.pivot(index="participant", columns="task", values="value")
        wide = wide.loc[:, wide.notna().mean() > 0.5].dropna()
        cell = dict(zip(keys, map(str, key), strict=True))
        if wide.shape[1] > 1 and len(wide) >= MIN_PEOPLE_PER_GROUP:
            is_sensitive = depends_on_length(cell["measure"])
            if lengths and is_sensitive and not lengths.have_one_length(list(wide.columns), cell["node"]):
                continue
            for test in placed(
                statistics.across_conditions(wide.to_numpy()), cell, {str(cell["group"]): len(wide)}
            ):
                yield test | {"conditions": list(wide.columns)}


def _age_trends(table: pd.DataFrame, ages: Mapping[str, float]) -> Iterator[Test]:
    """Test within each group, since groups that differ in age would make a trend by themselves."""
    keys = ["group", *CELL]
    for key, rows in table[table["participant"].isin(list(ages))].groupby(keys, sort=False):
        if len(rows) >= LEAST_FOR_TREND:
            cell = dict(zip(keys, key, strict=True))
            test = statistics.age_trend(
                np.array([ages[person] for person in rows["participant"]]), rows["value"].to_numpy(float)
            )
            yield from placed(test, cell, {str(cell["group"]): len(rows)})


def _planes(table: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for (task, node), rows in table.groupby(["task", "node"], sort=False):
        wide = rows.pivot(index=["participant", "group"], columns="measure", values="value")
        wide = wide.rename(columns=lambda name: name.removeprefix("gamma.")).reset_index()
        shape, scale = np.log(wide[["shape", "scale"]].to_numpy(float).T)
        if len(wide) < MIN_PEOPLE_PER_GROUP or not np.ptp(shape):
            continue
        medians = wide[["shape", "scale"]].median()
        wide["quadrant"] = np.char.add(
            np.where(wide["scale"] > medians["scale"], "upper_", "lower_"),
            np.where(wide["shape"] > medians["shape"], "right", "left"),
        )
        slope, intercept = np.polyfit(shape, scale, 1)
        yield {
            "task": task,
            "node": node,
            "median_shape": medians["shape"],
            "median_scale": medians["scale"],
            "quadrants": pd.crosstab(wide["group"], wide["quadrant"]).to_dict("index"),
            "power_law": {
                "slope": slope,
                "intercept": intercept,
                "r_squared": np.corrcoef(shape, scale)[0, 1] ** 2,
            },
            "median_moments": wide.groupby("group")[list(MOMENTS)].median().to_dict("index"),
            **({} if task else {"people": wide.to_dict("records")}),
        }


def _networks(by_session: pd.DataFrame, groups: Mapping[str, str]) -> Iterator[dict[str, Any]]:
    """The share of each group with each edge. A person counts by the share of their sessions that have it."""
    pairs = by_session[by_session["measure"].isin(_NETWORK) & ~by_session["target"].str.contains("/")]
    keys = ["participant", "session", "task", "node", "target"]
    wide = pairs.pivot(index=keys, columns="measure", values="value").reindex(columns=_NETWORK)
    back = wide["granger.edge"].swaplevel("node", "target").reindex(wide.index)
    wide["loop"] = wide["granger.edge"] * back.to_numpy()
    people = wide.groupby([key for key in keys if key != "session"]).mean().reset_index()
    people["group"] = people["participant"].map(groups)
    for (task, group), rows in people.groupby(["task", "group"]):
        nodes = sorted({*rows["node"], *rows["target"]})
        shares = rows.groupby(["node", "target"]).agg(
            people=("granger.edge", "count"),
            edge_share=("granger.edge", "mean"),
            feedback_share=("loop", "mean"),
            median_gc=("granger.gc", "median"),
            median_lag_s=("granger.lag_s", "median"),
        )
        square = shares.reindex(pd.MultiIndex.from_product([nodes, nodes]))
        matrices = {key: square[key].to_numpy(float).reshape(len(nodes), -1) for key in shares.columns}
        yield {"task": task, "group": group, "nodes": nodes, **matrices}
