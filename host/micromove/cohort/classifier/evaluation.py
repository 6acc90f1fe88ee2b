"""How well movement tells classes apart in people that the model has not seen."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from micromove.cohort.auc import auc_interval, auc_of
from micromove.cohort.classifier import features, svm
from micromove.cohort.classifier.training import Training
from micromove.cohort.labels import (
    ages_years,
    sexes,
)
from micromove.cohort.members import Cohort
from micromove.cohort.schema import EvaluationResult, Performance
from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints
from micromove.summary.section import as_reason

MOST_LEFT_OUT_SINGLY = 60
DEFAULT_FOLDS = 10


def evaluate(
    cohort: Cohort, training: Training, *, folds: int | None = None, permutations: int = 0
) -> EvaluationResult:
    """Cross-validate by person. By default, small cohorts leave one person out and large ones a tenth."""
    people, names, classes = training.people, training.names, training.classes
    folds = min(folds or (len(people) if len(people) <= MOST_LEFT_OUT_SINGLY else DEFAULT_FOLDS), len(people))
    scores, predicted = held_out(cohort, training, folds, "Scoring people who were left out")
    result = performance(scores, predicted, classes)
    rng, strata, reached = np.random.default_rng(0), np.array(training.strata), 0
    for _ in cohort.progress(range(permutations), permutations, "Shuffling the labels"):
        shuffled = classes.copy()
        for stratum in np.unique(strata):
            shuffled[strata == stratum] = rng.permutation(classes[strata == stratum])
        chance = performance(*held_out(cohort, replace(training, classes=shuffled), folds), shuffled)
        reached += chance["auc"] >= result["auc"]
    baselines, unavailable = _baselines(cohort, training, folds)
    labels = cohort.labels(training.question.label)
    document = {
        **training.description(),
        "folds": folds,
        "leave_one_out": folds == len(people),
        **result,
        "permutations": permutations,
        "permutation_p": (1 + reached) / (1 + permutations) if permutations else None,
        "by_class": {
            name: performance(scores[:, [at, at]], (predicted == at).astype(int), (classes == at).astype(int))
            for at, name in enumerate(names)
            if len(names) > 2
        },
        "by_sex": {
            str(sex): performance(scores[strata == sex], predicted[strata == sex], classes[strata == sex])
            for sex in np.unique(strata)
            if sex
        },
        "baselines": baselines,
        "unavailable": unavailable,
        "people": [
            verdict(person, names, scores[at], predicted[at])
            | {"label": labels[person], "class": names[classes[at]]}
            for at, person in enumerate(people)
        ],
    }
    return cast(EvaluationResult, cohort.result(document))


def verdict(person: str, names: Sequence[str], scores: Floats, predicted: int) -> dict[str, Any]:
    """One entry of `people`. `score` is the positive class's, or among more than two the predicted one's."""
    entry = {
        "participant": person,
        "score": float(scores[1 if len(names) == 2 else predicted]),
        "predicted": names[predicted],
    }
    return entry if len(names) == 2 else entry | {"scores": dict(zip(names, scores.tolist(), strict=True))}


def performance(scores: Floats, predicted: Ints, classes: Ints) -> Performance:
    """The scores of the positive class, or their mean over more than two classes, each against the rest."""
    figures = []
    for number in range(scores.shape[1] == 2, scores.shape[1]):
        truth, called = classes == number, predicted == number
        auc = auc_of(scores[:, number], truth)
        interval = auc_interval(auc, int(truth.sum()), int((~truth).sum()), is_cross_validated=True)
        figures.append([auc, *interval, called[truth].mean(), (~called[~truth]).mean()])
    auc, low, high, sensitivity, specificity = np.mean(figures, axis=0).tolist()
    return {
        "auc": auc,
        "auc_ci": [low, high],
        "balanced_accuracy": float(
            np.mean([(predicted[classes == number] == number).mean() for number in np.unique(classes)])
        ),
        "sensitivity": sensitivity,
        "specificity": specificity,
    }


def held_out(cohort: Cohort, training: Training, folds: int, what: str = "") -> tuple[Floats, Ints]:
    """Scores [person, class] and predictions, each from a model that never saw that person."""
    from sklearn.utils.parallel import Parallel, delayed

    rows = list(training.samples.rows.values())
    scores, predicted = np.empty((len(rows), len(training.names))), np.empty(len(rows), dtype=np.int64)
    splits = [
        (members[tested], members[trained])
        for members in map(training.members, sorted(set(training.strata)))
        for tested, trained in svm.splits(training.classes[members], folds)
    ]
    # libsvm releases the interpreter lock, so threads use every core without copying the data.
    # The linear algebra's own threads would get in their way, and would not heed --jobs.
    with _thread_pools().limit(limits=1):
        models = Parallel(n_jobs=cohort.jobs or -1, prefer="threads", return_as="generator")(
            delayed(training.fit)(trained) for _, trained in splits
        )
        for model, (tested, _) in zip(
            cohort.progress(models, len(splits), what) if what else models, splits, strict=True
        ):
            scores[tested], predicted[tested] = model.judge([rows[at] for at in tested])
    return scores, predicted


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _baselines(cohort: Cohort, training: Training, folds: int) -> tuple[dict[str, Any], dict[str, str]]:
    """Score the same people, with the same folds and machine, on what needs no spikes."""
    baselines: dict[str, Any] = {}
    unavailable = {}
    for name, rows_of in (("demographics", _demographics), ("amplitude", _amplitudes)):
        try:
            used, rows = rows_of(cohort, training)
        except InputError as error:
            baselines[name], unavailable[f"baselines.{name}"] = None, as_reason(error)
            continue
        samples = features.Samples([], dict(zip(training.people, rows[:, None], strict=True)), {})
        plain = replace(training, samples=samples, question=replace(training.question, feature_set=name))
        scored = held_out(cohort, plain, folds, f"Baseline: {name}")
        baselines[name] = {"features": used, **performance(*scored, training.classes)}
    return baselines, unavailable


def _demographics(cohort: Cohort, training: Training) -> tuple[list[str], Floats]:
    ages, sex = ages_years(cohort.attributes), sexes(cohort.attributes)
    most = Counter(sex.values()).most_common(1)
    known = {"age": ages, "sex": {person: float(value == most[0][0]) for person, value in sex.items()}}
    known = {name: values for name, values in known.items() if values.keys() & set(training.people)}
    if not known:
        raise InputError("It needs a column age or sex: add one with `micromove import --participants FILE`.")
    return list(known), np.array(
        [[values.get(person, np.nan) for values in known.values()] for person in training.people]
    )


def _amplitudes(cohort: Cohort, training: Training) -> tuple[list[str], Floats]:
    columns = features.chosen_columns(training.gathered, "amplitude", training.sites)
    figures = training.gathered.figures
    rows = [[figures[person].get(column, np.nan) for column in columns] for person in training.people]
    return ["mean", "sd"], np.array(rows)
