"""Cohort results as paragraphs and tables, for the terminal and the report alike."""

import itertools
from collections.abc import Iterator

from micromove.cohort.schema import (
    Cell,
    ComparisonResult,
    EvaluationResult,
    ScoresResult,
    StrataResult,
    SweepResult,
    TrackResult,
    TrainingResult,
)
from micromove.names import listed
from micromove.report.content import TextTable, interval, number, p_value

Items = Iterator[str | TextTable]

_MOST_ROWS = 12
_QUADRANTS = ("upper_left", "upper_right", "lower_left", "lower_right")
# Each test's title and the name of its effect size.
_TESTS = {
    "kruskal_wallis": ("Between all groups, Kruskal-Wallis", "epsilon²"),
    "welch": ("Between two groups, Welch's t", "Hedges' g"),
    "kolmogorov_smirnov": ("Between two groups, Kolmogorov-Smirnov", "D"),
    "amplitude_distribution": ("Distributions of spike amplitudes, by shuffling people", "D"),
    "friedman": ("Between tasks, Friedman", "Kendall's W"),
    "wilcoxon": ("Between two tasks, Wilcoxon", "rank-biserial r"),
    "adjusted_all": ("Between all groups, adjusted", "partial eta²"),
    "adjusted": ("Between two groups, adjusted", "partial rho"),
    "score_trend": ("Against the score, between people", "partial rho"),
    "score_change": ("Against the score, from visit to visit", "mean rho"),
    "age_trend": ("Trends with age, Spearman", "rho"),
}
BASELINES = {"demographics": "age or sex", "amplitude": "the plain size of the movement"}
_FEATURES = {
    "paper": "the autonomy, log NSR and delay of each window",
    "spikes": "spike measures per task and side",
    "full": "spike measures, plain amplitude and tremor bands per task and side, as far as recorded,",
}


def place(cell: Cell) -> str:
    """The node, the pair or the body that a figure belongs to."""
    return (f"{cell['node']} to {cell['target']}" if cell["target"] else cell["node"]) or "body"


def state_sentence(state: str) -> str:
    """What a result of one state rests on."""
    return f"Only the time in the state {state} was measured."


def comparison(result: ComparisonResult) -> Items:
    """All of `cohort compare`."""
    yield from tests(result)
    yield from planes(result)
    yield from loops(result)


def tests(result: ComparisonResult) -> Items:
    """The strongest tests of each kind."""
    groups = listed([f"{name} ({size})" for name, size in result["groups"].items()], _MOST_ROWS)
    yield (
        f"People{f' by {by}' if (by := result['by']) else ''}: {groups}. Each person counts once in a test. "
        "q is p corrected over all tests of its kind (Benjamini-Hochberg); a positive g or rho between "
        "groups means that the first group lies higher."
    )
    if adjusted := result["adjusted_for"]:
        yield f"Groups and scores are tested by a regression on ranks that allows for {listed(adjusted)}."
    if result["against"]:
        yield f"A positive rho means that the figure rises with {result['against']}, within a group."
    if equalised := result["on_equal_lengths"]:
        yield f"These figures depend on length, so any longer recording is cut for them: {listed(equalised)}."
    for kind, (title, effect) in _TESTS.items():
        of_kind = sorted(
            (test for test in result["tests"] if test["test"] == kind),
            key=lambda test: (test["p"], -abs(test["effect"])),
        )
        if not of_kind:
            continue
        passed = sum(test["q"] < 0.05 for test in of_kind)
        shown = of_kind[: min(max(passed, 3), _MOST_ROWS // 2)]
        columns = {
            "task": [test["task"] or "all" for test in shown],
            "node": [place(test) for test in shown],
            "measure": [test["measure"] for test in shown],
            "groups": [
                "all" if len(test["groups"]) > 2 or kind.startswith("score") else " v ".join(test["groups"])
                for test in shown
            ],
        }
        columns = {key: cells for key, cells in columns.items() if {*cells} != {"all"}}
        text_columns = len(columns)
        columns[effect] = [f"{test['effect']:.2f}" for test in shown]
        columns |= {key: [p_value(test[key]) for test in shown] for key in ("p", "q")}
        cut = f"; the {len(shown)} with the smallest p" if len(shown) < len(of_kind) else ""
        yield TextTable(
            f"{title}: q < 0.05 in {passed} of {len(of_kind)}{cut}",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            text_columns,
        )
    for kind, reason in result["unavailable"].items():
        yield f"{_TESTS[kind][0]}: not tested, since {reason}."


def planes(result: ComparisonResult) -> Items:
    """Where the groups lie on the Gamma plane."""
    whole = [plane for plane in result["gamma_plane"] if not plane["task"]]
    rows = [
        [plane["node"], group, *(str(counts.get(quadrant, 0)) for quadrant in _QUADRANTS)]
        for plane in whole
        for group, counts in plane["quadrants"].items()
    ]
    yield TextTable(
        "People in the Gamma plane's quadrants",
        ["node", "group", *(name.replace("_", " ") for name in _QUADRANTS)],
        rows,
        2,
    )
    if slopes := [f"{plane['power_law']['slope']:.2f} at {plane['node']}" for plane in whole]:
        yield f"Log scale falls with log shape by a slope of {listed(slopes)}. {result['power_law_note']}"


def loops(result: ComparisonResult) -> Items:
    """The most common feedback loops."""
    shares: dict[str, dict[str, float]] = {}
    for network in (network for network in result["networks"] if not network["task"]):
        for (row, one), (column, other) in itertools.combinations(enumerate(network["nodes"]), 2):
            if (share := network["feedback_share"][row][column]) is not None:
                shares.setdefault(f"{one} and {other}", {})[network["group"]] = share
    rows = [
        [pair, *(number(by_group.get(group), ".0%") for group in result["groups"])]
        for pair, by_group in sorted(shares.items(), key=lambda item: -max(item[1].values()))[:_MOST_ROWS]
        if any(by_group.values())
    ]
    if shares and not rows:
        yield "Nobody has a feedback loop."
    yield TextTable(
        "The most common feedback loops, and the share of each group that has them",
        ["nodes", *result["groups"]],
        rows,
    )


def strata(result: StrataResult) -> Items:
    """All of `cohort stratify`."""
    for name in result["spaces"]:
        yield from space(result, name)


def space(result: StrataResult, name: str) -> Items:
    """The clusters and distances in one parameter space."""
    figures = result["spaces"][name]
    if figures is None:
        yield f"Space {name}: {result['unavailable'][name]}."
        return
    inputs = "; ".join(
        f"{listed([axis for axis in figures['axes'] if figures['inputs'][axis] == source])} from {source}"
        for source in dict.fromkeys(figures["inputs"].values())
    )
    verdict = (
        f"{figures['clusters']} clusters"
        if figures["clusters"]
        else f"no clusters, since {figures['no_clusters_because']}"
    )
    yield (
        f"Space {name}, {len(figures['people'])} people: {verdict}. "
        f"The best split (k = {figures['best_k']}) has a "
        f"silhouette of {figures['silhouettes'][str(figures['best_k'])]:.2f}, "
        f"against {figures['cloud_silhouette']:.2f} for "
        f"single clouds, and a stability of {min(figures['stability']):.2f}. Axes: {inputs}. "
        f"{figures['note'] or ''}"
    ).strip()
    if figures["by_group"]:
        numbers = [str(at + 1) for at in range(figures["best_k"])]
        rows = [
            [group, *(str(counts[label]) for label in numbers)]
            for group, counts in figures["by_group"].items()
        ]
        yield TextTable(
            f"People in each cluster (adjusted Rand index {figures['adjusted_rand']:.2f})",
            ["group", *numbers],
            rows,
        )
    if medians := figures.get("median_distance_sd"):
        by_group = {
            test["groups"][0]: (f"{test['effect']:.2f}", p_value(test["p"]), p_value(test["q"]))
            for test in figures["distance_tests"]
        }
        rows = [
            [
                group,
                f"{median:.2f}",
                *by_group.get(group, ["-"] * 3),
            ]
            for group, median in medians.items()
        ]
        yield TextTable(
            f"Distance from {result['reference']}, in its SDs; its own people's median is about 0.67",
            ["group", "median", "epsilon²", "p", "q"],
            rows,
        )
    elif reason := result["unavailable"].get(f"{name}.distance"):
        yield f"No distances: {reason}."


def sweep(result: SweepResult) -> Items:
    """All of `cohort tremor-sweep`."""
    groups = list(result["bands"][0]["differing_nodes"])
    rows = [
        [
            "{:g}-{:g}".format(*band["band_hz"]) if band["band_hz"] else "none",
            *(str(band["differing_nodes"][group]) for group in groups),
        ]
        for band in result["bands"]
    ]
    title = (
        f"Nodes whose NSR differs from {result['reference']} ({len(result['nodes'])} tested; Kruskal-Wallis, "
        "q < 0.05 within a band)"
    )
    yield TextTable(title, ["band removed (Hz)", *groups], rows)
    yield (
        "A difference that outlasts every band is not only tremor in those bands. "
        "One that vanishes need not have been tremor, since the filter takes other movement away too."
    )


def visits(result: TrackResult) -> Items:
    """All of `cohort track`."""
    whole = [cell for cell in result["reliability"] if not cell["task"]]
    rows = [
        [
            place(cell),
            cell["measure"],
            str(cell["people"]),
            number(cell["icc"], ".2f"),
            interval(cell["icc_ci"], "z.2f"),
            number(cell["sdc"]),
        ]
        for cell in whole
    ]
    yield TextTable(
        "Test-retest reliability, over whole sessions",
        ["node", "measure", "people", "ICC", "95% interval", "SDC"],
        rows,
        2,
    )
    changes = [cell for cell in result["changes"] if not cell["task"]]
    rows = [
        [
            place(cell),
            cell["measure"],
            str(visit["visit"]),
            number(cell["visits"][0]["value"]),
            number(visit["value"]),
            number(visit["change"], "+.3g"),
            number(visit["sdc"]),
            {True: "yes", False: "no", None: "-"}[visit["beyond_sdc"]],
        ]
        for cell in changes
        for visit in cell["visits"][1:]
    ]
    firsts = listed(dict.fromkeys(str(cell["visits"][0]["visit"]) for cell in changes))
    header = ["node", "measure", "visit", "first", "now", "change", "SDC", "beyond"]
    yield TextTable(
        f"Participant {result['participant']}, against their first visit ({firsts})", header, rows, 3
    )
    yield from (f"There is no SDC: {reason}." for reason in result["unavailable"].values())
    yield (
        "ICC is ICC(2,1) over people's first two visits, taken as repeats. "
        "Chance alone moves one figure beyond its smallest detectable change (SDC) 1 time in 20. "
        "A participant's SDCs are wider, so that 1 unchanged person in 20 has any figure beyond them. "
        "That happens more often if visits lie further apart than those repeats."
    )


def model_sentence(result: TrainingResult) -> str:
    """What a classifier was trained on."""
    classes = [f"{name} ({size} people)" for name, size in result["classes"].items()]
    return (
        f"Classes: {' against '.join(classes[::-1]) if len(classes) == 2 else listed(classes, _MOST_ROWS)}. "
        f"{'One SVM for each sex' if result['per_sex'] else 'An SVM'} on {_FEATURES[result['feature_set']]} "
        f"at {listed(result['sites'])}; {result['signal']}, method {result['method']}"
        f"{' (running-mean)' if result['running_mean'] else ''}."
    )


def evaluation_sentence(result: EvaluationResult) -> str:
    """What a classifier was trained on, and how it was scored."""
    folds = "leaving one person out" if result["leave_one_out"] else f"in {result['folds']} folds by person"
    return f"{model_sentence(result)} Scored {folds}."


def performance(result: EvaluationResult) -> TextTable:
    """The scores of a classifier and of its baselines."""
    lines = {
        f"features {result['feature_set']}": result,
        **{f"  {name}": scores for name, scores in (result["by_class"] | result["by_sex"]).items()},
    }
    for name, scores in result["baselines"].items():
        if scores:
            lines[
                f"{' and '.join(scores['features'])} alone"
                if name == "demographics"
                else "signal mean, SD alone"
            ] = scores
    rows = [
        [
            name,
            f"{scores['auc']:.3f}",
            interval(scores["auc_ci"], ".3f"),
            *(f"{scores[key]:.3f}" for key in ("balanced_accuracy", "sensitivity", "specificity")),
        ]
        for name, scores in lines.items()
    ]
    return TextTable("", ["", "AUC", "95% interval", "bal. accuracy", "sensitivity", "specificity"], rows)


def evaluation_notes(result: EvaluationResult) -> Iterator[str]:
    """How to read a classifier's scores."""
    classes = len(result["classes"])
    yield f"Chance is an AUC of 0.5 and a balanced accuracy of {1 / classes:.2f}." + (
        " AUC, sensitivity and specificity are means over the classes, each against the rest."
        if classes > 2
        else ""
    )
    for name, baseline in result["baselines"].items():
        if baseline is None:
            reason = result["unavailable"][f"baselines.{name}"]
            yield f"There is no baseline from {BASELINES[name]}: {reason}."
        elif baseline["auc"] >= result["auc_ci"][0]:
            yield (
                f"The baseline from {BASELINES[name]} lies within or above the model's interval, "
                "so the model is not shown to beat it."
            )
    if result["permutations"]:
        yield f"Against {result['permutations']} shuffles of the labels, p = {result['permutation_p']:.3g}."


def score_sentence(result: EvaluationResult | ScoresResult) -> str:
    """What one person's score is."""
    name = result.get("positive") or "as their predicted class"
    if result["feature_set"] == "paper":
        return (
            f"A score is the share of a person's windows that were called {name}; "
            "the threshold is learnt in training."
        )
    return (
        f"A score is how far a person lies beyond the threshold for being called {name}, in SDs; "
        "it is no probability."
    )
