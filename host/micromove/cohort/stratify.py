"""Whether people fall into clusters in each parameter space, and how far they lie from a reference group."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from micromove.cohort import statistics
from micromove.cohort.clusters import MIN_PEOPLE, cluster
from micromove.cohort.compare import comparable_groups
from micromove.cohort.confounds import confounds
from micromove.cohort.labels import MIN_PEOPLE_PER_GROUP, spelt
from micromove.cohort.lengths import equal_lengths
from micromove.cohort.members import Cohort
from micromove.cohort.reference import distance_test, reference_distances
from micromove.cohort.schema import StrataResult
from micromove.cohort.spaces import NEEDS, SPACES, session_places
from micromove.errors import InputError
from micromove.names import listed
from micromove.public import public, warn_script
from micromove.summary.section import as_reason

_LEAST_PEOPLE_SHARE = 0.8  # an axis that fewer have would cost too many people
_TWIN_CORRELATION = 0.95


@public
def stratify(cohort: Cohort, by: str | None = None, reference: str | None = None) -> StrataResult:
    """Look for clusters of people in three parameter spaces, as `cohort stratify --json` does.

    Args:
        cohort: The people. Their recordings are cut to one length, since most axes depend on it.
        by: An attribute whose groups are held against the clusters afterwards.
        reference: The group that everybody's distance is measured from.
    """
    if reference is not None and by is None:
        raise InputError(f"{reference!r} is a value of some column: name that with --by.")
    cohort = cohort.afresh()
    groups = comparable_groups(cohort, by) if by else dict.fromkeys(cohort.attributes, "")
    reference = reference and spelt(groups, reference)
    cohort.require_comparable(groups)
    if len(groups) < MIN_PEOPLE:
        raise InputError(f"Clustering needs {MIN_PEOPLE} people, and there are {len(groups)}: add more.")
    lengths = equal_lengths(cohort, groups)
    cohort.require_one_preparation(groups)
    by_session = cohort.measured(groups, session_places, seconds=lengths.seconds)
    places = pd.DataFrame(
        [place for row, places in by_session if not lengths.is_too_short(row["id"], "") for place in places],
        columns=["participant", "space", "axis", "value", "input"],
    ).dropna()
    spaces: dict[str, Any] = {}
    unavailable = {}
    for space in cohort.progress(SPACES, len(SPACES), "Clustering"):
        in_space = places[(places["space"] == space) & places["participant"].isin(list(groups))]
        try:
            points, inputs = _points(space, in_space)
            with threadpool_limits(1):  # threads only slow a few hundred points down
                spaces[space] = {"inputs": inputs, "note": _twin_note(points), **_clustered(points, groups)}
            if left_out := sorted(groups.keys() - set(points.index)):
                cohort.warn(
                    f"Not in space {space}, for want of the same inputs or of enough movement: "
                    f"{listed(left_out)}."
                )
            if reference:
                _add_distances(spaces[space], points, groups, reference)
        except InputError as error:
            unavailable[f"{space}.distance" if space in spaces else space] = as_reason(error)
            spaces.setdefault(space, None)
    statistics.with_q(
        [test for space in spaces.values() if space for test in space.get("distance_tests", [])]
    )
    cohort.warn_of_false_links()
    document = {
        "by": by,
        "reference": reference,
        "confounds": confounds(cohort, groups) if by else [],
        "equal_lengths_s": lengths.seconds,
        "spaces": spaces,
        "unavailable": unavailable,
    }
    result: StrataResult = cohort.result(document)
    warn_script(result["warnings"])
    return result


def _points(space: str, places: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """[person, axis] from each axis's most common input, which is given too."""
    columns, inputs = {}, {}
    for axis, is_logarithm in SPACES[space].items():
        rows = places[(places["axis"] == axis) & ((places["value"] > 0) | (not is_logarithm))]
        if not rows.empty:
            source = rows["input"].mode()[0]
            values = rows[rows["input"] == source].groupby("participant")["value"].mean()
            name = f"log_{axis}" if is_logarithm else axis
            columns[name], inputs[name] = values.apply(np.log) if is_logarithm else values, source
    points = pd.DataFrame(columns)
    points = points.loc[:, (points.notna().mean() >= _LEAST_PEOPLE_SHARE) & (points.std() > 1e-9)].dropna()
    if points.shape[1] < 2:
        raise InputError(f"It needs {NEEDS[space]}, at the same sites in most people.")
    return points, {axis: inputs[axis] for axis in points.columns}


def _twin_note(points: pd.DataFrame) -> str | None:
    for one, other in itertools.combinations(points.columns, 2):
        if abs(correlation := points[one].corr(points[other])) >= _TWIN_CORRELATION:
            return (
                f"{one} and {other} correlate at {correlation:.3f}, so they are nearly one axis. "
                "It counts twice in the clustering and once in the distances."
            )
    return None


def _standard(points: pd.DataFrame) -> Any:
    return ((points - points.mean()) / points.std()).to_numpy()


def _clustered(points: pd.DataFrame, groups: Mapping[str, str]) -> dict[str, Any]:
    split = cluster(_standard(points))
    labels = [groups[person] for person in points.index]
    numbers = [None if split.doubt else int(number) + 1 for number in split.members]
    has_both = not split.doubt and any(labels)
    return {
        "axes": list(points.columns),
        "clusters": None if split.doubt else split.k,
        "no_clusters_because": split.doubt,
        "best_k": split.k,
        "silhouettes": {str(k): silhouette for k, silhouette in split.silhouettes.items()},
        "cloud_silhouette": split.cloud_silhouette,
        "stability": split.stability,
        "by_group": pd.crosstab(np.array(labels), np.array(numbers, dtype=str)).to_dict("index")
        if has_both
        else None,
        "adjusted_rand": adjusted_rand_score(labels, numbers) if has_both else None,
        "people": [
            {"participant": person, "group": label or None, "cluster": number, "point": point}
            for person, label, number, point in zip(
                points.index, labels, numbers, points.to_numpy(), strict=True
            )
        ],
    }


def _add_distances(
    space: dict[str, Any], points: pd.DataFrame, groups: Mapping[str, str], reference: str
) -> None:
    labels = np.array([groups[person] for person in points.index])
    standard = _standard(points)
    distances = reference_distances(standard, labels == reference)
    for person, distance in zip(space["people"], distances, strict=True):
        person["distance_sd"] = distance
    members = {str(name): labels == name for name in np.unique(labels)}
    space["median_distance_sd"] = {name: np.median(distances[inside]) for name, inside in members.items()}
    space["distance_tests"] = [
        {"groups": [name, reference], **distance_test(standard[inside], standard[members[reference]])}
        for name, inside in members.items()
        if name != reference and inside.sum() >= MIN_PEOPLE_PER_GROUP
    ]
