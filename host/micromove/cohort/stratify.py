"""Whether people fall into clusters in each parameter space, and how far they lie from a reference group."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

from micromove.cohort import statistics
from micromove.cohort.clusters import MIN_PEOPLE, cluster, surface_distances
from micromove.cohort.compare import comparable_groups
from micromove.cohort.confounds import confounds
from micromove.cohort.labels import MIN_PEOPLE_PER_GROUP, some, spelt
from micromove.cohort.members import Cohort
from micromove.cohort.spaces import NEEDS, SPACES, session_places
from micromove.errors import InputError
from micromove.summary.section import as_reason, plain

_LEAST_PEOPLE_SHARE = 0.8  # an axis that fewer have would cost too many people


def stratify(cohort: Cohort, by: str | None = None, reference: str | None = None) -> dict[str, Any]:
    """The groups of `by` take no part in the clustering: they are held against it afterwards."""
    groups = comparable_groups(cohort, by) if by else dict.fromkeys(cohort.attributes, "")
    reference = reference and spelt(groups, reference)
    cohort.require_comparable(groups)
    if len(groups) < MIN_PEOPLE:
        raise InputError(f"Clustering needs {MIN_PEOPLE} people, and there are {len(groups)}: add more.")
    places = pd.DataFrame(
        [place for _, own in cohort.measured(groups, session_places) for place in own],
        columns=["participant", "space", "axis", "value", "input"],
    ).dropna()
    spaces: dict[str, Any] = {}
    unavailable = {}
    for space in cohort.progress(SPACES, len(SPACES), "Clustering"):
        own = places[(places["space"] == space) & places["participant"].isin(list(groups))]
        try:
            points, inputs = _points(space, own)
            with threadpool_limits(1):  # threads only slow a few hundred points down
                spaces[space] = {"inputs": inputs, **_clustered(points, groups)}
            if left_out := sorted(groups.keys() - set(points.index)):
                cohort.warn(f"Not in space {space}, for want of the same inputs: {some(left_out)}.")
            if reference:
                _add_distances(spaces[space], points, groups, reference)
        except InputError as error:
            unavailable[f"{space}.distance" if space in spaces else space] = as_reason(error)
            spaces.setdefault(space, None)
    statistics.with_q([test for own in spaces.values() if own for test in own.get("distance_tests", [])])
    found = confounds(cohort, groups) if by else []
    document = {
        "by": by,
        "reference": reference,
        "confounds": found,
        "spaces": spaces,
        "unavailable": unavailable,
    }
    return {**cohort.facts(), **plain(document)}


def _points(space: str, places: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """[person, axis] from each axis's most common input, which is given too."""
    columns, inputs = {}, {}
    for axis, is_logarithm in SPACES[space].items():
        own = places[(places["axis"] == axis) & ((places["value"] > 0) | (not is_logarithm))]
        if not own.empty:
            source = own["input"].mode()[0]
            values = own[own["input"] == source].groupby("participant")["value"].mean()
            name = f"log_{axis}" if is_logarithm else axis
            columns[name], inputs[name] = values.apply(np.log) if is_logarithm else values, source
    points = pd.DataFrame(columns)
    points = points.loc[:, (points.notna().mean() >= _LEAST_PEOPLE_SHARE) & (points.std() > 1e-9)].dropna()
    if points.shape[1] < 2:
        raise InputError(f"It needs {NEEDS[space]}, at the same sites in most people.")
    return points, {axis: inputs[axis] for axis in points.columns}


def _standard(points: pd.DataFrame) -> Any:
    return ((points - points.mean()) / points.std()).to_numpy()


def _clustered(points: pd.DataFrame, groups: Mapping[str, str]) -> dict[str, Any]:
    found = cluster(_standard(points))
    labels = [groups[person] for person in points.index]
    numbers = [None if found.doubt else int(own) + 1 for own in found.members]
    has_both = not found.doubt and any(labels)
    return {
        "axes": list(points.columns),
        "clusters": None if found.doubt else found.k,
        "no_clusters_because": found.doubt,
        "best_k": found.k,
        "silhouettes": {str(k): own for k, own in found.silhouettes.items()},
        "cloud_silhouette": found.cloud_silhouette,
        "stability": found.stability,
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
    distances = surface_distances(_standard(points), labels == reference)
    for person, distance in zip(space["people"], distances, strict=True):
        person["distance_sd"] = distance
    by_group = {str(name): distances[labels == name] for name in np.unique(labels)}
    space["median_distance_sd"] = {name: np.median(own) for name, own in by_group.items()}
    space["distance_tests"] = [
        {"groups": [name, reference], **test}
        for name, own in by_group.items()
        if name != reference
        and len(own) >= MIN_PEOPLE_PER_GROUP
        and (test := statistics.kruskal_wallis([own, by_group[reference]]))
    ]
