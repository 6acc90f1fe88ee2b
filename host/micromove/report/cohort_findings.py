"""What a cohort's report opens with: each analysis in a sentence or two."""

from micromove.cohort.confounds import is_adjusted_for
from micromove.cohort.schema import (
    ComparisonResult,
    Confound,
    EvaluationResult,
    StrataResult,
    SweepResult,
    TrackResult,
)
from micromove.cohort.statistics import SIGNIFICANT_Q
from micromove.names import listed
from micromove.report.cohort_tables import BASELINES, place
from micromove.report.content import interval


def of_comparison(result: ComparisonResult) -> str:
    """Whether the groups differ, and in what most."""
    groups = listed([f"{name} ({size} people)" for name, size in result["groups"].items()], 12)
    tests = [test for test in result["tests"] if test["test"] == _kind_between_groups(result)]
    differing = [test for test in tests if test["q"] < SIGNIFICANT_Q]
    allowing = f", allowing for {listed(result['adjusted_for'])}" if result["adjusted_for"] else ""
    if not tests:
        return f"The groups {groups} could not be compared{allowing}."
    if not differing:
        return f"The groups {groups} are not shown to differ in any of {len(tests)} figures{allowing}."
    top = max(differing, key=lambda test: abs(test["effect"]))
    text = (
        f"The groups {groups} differ in {len(differing)} of {len(tests)} figures{allowing}, most in "
        f"{top['measure']} at {place(top)}{f' in {task}' if (task := top['task']) else ''}."
    )
    unadjusted = [
        test for test in result["confounds"] if not is_adjusted_for(test["factor"], result["adjusted_for"])
    ]
    return text + _other_causes(unadjusted)


def _other_causes(confounds: list[Confound]) -> str:
    flagged = [test["factor"].replace("_", " ") for test in confounds if test["flagged"]]
    return f" The groups also differ in {listed(flagged, 8)}, which could be the cause." if flagged else ""


def _kind_between_groups(result: ComparisonResult) -> str:
    if not result["adjusted_for"]:
        return "kruskal_wallis"
    return "adjusted" if len(result["groups"]) == 2 else "adjusted_all"


def of_score(result: ComparisonResult) -> str:
    """Whether any figure follows the score."""
    tests = [test for test in result["tests"] if test["test"] == "score_trend"]
    if not (following := [test for test in tests if test["q"] < SIGNIFICANT_Q]):
        return f"None of {len(tests)} figures is shown to follow {result['against']}."
    top = max(following, key=lambda test: abs(test["effect"]))
    return (
        f"{len(following)} of {len(tests)} figures follow {result['against']}, most closely "
        f"{top['measure']} at {place(top)} (rho {top['effect']:.2f})."
    )


def of_strata(result: StrataResult) -> str:
    """Whether the people fall into clusters."""
    spaces = {name: space for name, space in result["spaces"].items() if space}
    clustered = [
        f"{space['clusters']} in the space {name}" for name, space in spaces.items() if space["clusters"]
    ]
    if clustered:
        return f"The people fall into clusters: {listed(clustered)}."
    return "The people form no clear clusters." if spaces else "No space had the input for clustering."


def of_sweep(result: SweepResult) -> str:
    """Whether a difference in NSR outlasts the tremor filters."""
    unfiltered, *filtered = (sum(band["differing_nodes"].values()) for band in result["bands"])
    if not unfiltered:
        return f"With no tremor band removed, no node's NSR is shown to differ from {result['reference']}."
    if min(filtered):
        return f"A difference in NSR from {result['reference']} outlasts every tremor band that was removed."
    return f"The difference in NSR from {result['reference']} vanishes once some tremor band is removed."


def of_visits(result: TrackResult) -> str:
    """How reliable the figures are, and whether the person who is followed has changed."""
    sentences = []
    if iccs := [
        cell["icc"] for cell in result["reliability"] if not cell["task"] and cell["icc"] is not None
    ]:
        sentences.append(
            "From visit to visit, the figures' reliability (ICC) runs from "
            f"{interval([min(iccs), max(iccs)], 'z.2f')}."
        )
    if judged := [cell for cell in result["changes"] if cell["sdc"] is not None]:
        changed = sum(any(visit["beyond_sdc"] for visit in cell["visits"]) for cell in judged)
        sentences.append(
            f"Participant {result['participant']} changed beyond chance "
            f"in {changed} of {len(judged)} figures."
        )
    return " ".join(sentences) or "Too few people have two visits to judge a change."


def of_classifier(result: EvaluationResult) -> str:
    """Whether movement tells the groups apart, and whether something plainer does too."""
    low, high = result["auc_ci"]
    verdict = "tells the groups apart" if low > 0.5 else "is not shown to tell the groups apart"
    text = (
        f"A classifier {verdict} in people it never saw: AUC {result['auc']:.2f} ({low:.2f} to {high:.2f})."
    )
    matched = [
        BASELINES[name] for name, scores in result["baselines"].items() if scores and scores["auc"] >= low
    ]
    if low <= 0.5:
        return text
    text += f" It is not shown to beat {', nor '.join(matched)}." if matched else ""
    return text + _other_causes(result["confounds"])
