"""How well movement tells classes apart in people that the model has not seen."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from micromove.cohort import features, svm
from micromove.cohort.confounds import confounds
from micromove.cohort.labels import (
    MIN_PEOPLE_PER_GROUP,
    ages_years,
    groups_of,
    is_known,
    label_warnings,
    require_sizes,
    sexes,
    some,
    spelt,
    tally,
    two_classes,
)
from micromove.cohort.members import Cohort
from micromove.cohort.statistics import auc_interval, auc_of
from micromove.errors import InputError
from micromove.measures.arrays import Floats, Ints
from micromove.summary.section import as_reason

MOST_LEFT_OUT_SINGLY = 60
DEFAULT_FOLDS = 10


@dataclass(frozen=True)
class Question:
    """Without `positive`, every label is a class.

    Without `negatives`, all other labels are the negative one.
    """

    label: str
    positive: str | None = None
    negatives: Sequence[str] = ()
    feature_set: str = "paper"
    sites: Sequence[str] = ()
    per_sex: bool = False


@dataclass(frozen=True, eq=False)
class Training:
    """The people of a question, in one order."""

    question: Question
    names: list[str]  # of the classes; of two, the second is the positive one
    sites: list[str]
    gathered: features.Gathered
    samples: features.Samples
    classes: Ints
    strata: list[str]  # who shares a model: their sex, or empty
    confounds: list[dict[str, Any]]

    @property
    def people(self) -> list[str]:
        return list(self.samples.rows)

    def fit(self, stratum: str, without: Sequence[int] = ()) -> svm.Classifier:
        rows = list(self.samples.rows.values())
        inside = np.setdiff1d(np.flatnonzero(np.array(self.strata) == stratum), without)
        by_window = self.question.feature_set == "paper"
        return svm.fit([rows[at] for at in inside], self.classes[inside], by_window=by_window)

    def description(self) -> dict[str, Any]:
        sizes = np.bincount(self.classes).tolist()
        described = {
            "label": self.question.label,
            "classes": dict(zip(self.names, sizes, strict=True)),
            "feature_set": self.question.feature_set,
            "features": list(dict.fromkeys(column[2] for column in self.samples.columns)),
            "feature_count": len(self.samples.columns),
            "tasks": sorted({column[0] for column in self.samples.columns} - {""}),
            "sites": self.sites,
            "per_sex": self.question.per_sex,
            "confounds": self.confounds,
            "left_out": self.samples.left_out,
        }
        if len(self.names) == 2:
            described |= {
                "positive": self.names[1],
                "negative": self.names[0],
                "positives": sizes[1],
                "negatives": sizes[0],
            }
        return described


def prepare(cohort: Cohort, question: Question) -> Training:
    labels = cohort.labels(question.label)
    if question.positive is None:
        classes = groups_of(labels)
        names = sorted(set(classes.values()))
    else:
        classes = two_classes(labels, question.positive, question.negatives)
        positive = spelt(labels, question.positive)
        names = sorted(set(classes.values()), key=lambda name: name == positive)
    cohort.warn(*label_warnings(labels, classes))
    cohort.require_comparable(classes)
    gathered = features.gather(cohort, classes)
    sites = features.chosen_sites(gathered, question.sites)
    columns = features.chosen_columns(gathered, question.feature_set, sites)
    samples = features.samples_of(gathered, classes, question.feature_set, sites, columns)
    classes = {person: classes[person] for person in samples.rows}
    require_sizes(classes, names, f"those who can be scored are {tally(classes.values())}")
    strata = _by_sex(cohort, classes) if question.per_sex else dict.fromkeys(classes, "")
    left_out = samples.left_out | {
        person: "no model for their sex" for person in classes if person not in strata
    }
    warn_of_left_out(cohort, left_out)
    _warn_of_tasks(cohort, gathered, columns)
    left_out |= {person: "no label" for person, label in labels.items() if not is_known(label)}
    samples = features.Samples(columns, {person: samples.rows[person] for person in strata}, left_out)
    numbers = np.array([names.index(classes[person]) for person in strata])
    found = confounds(cohort, {person: classes[person] for person in strata})
    return Training(question, names, sites, gathered, samples, numbers, list(strata.values()), found)


def warn_of_left_out(cohort: Cohort, left_out: Mapping[str, str]) -> None:
    for reason in dict.fromkeys(left_out.values()):
        cohort.warn(f"Left out, with {reason}: {some([own for own in left_out if left_out[own] == reason])}.")


def evaluate(
    cohort: Cohort, training: Training, *, folds: int | None = None, permutations: int = 0
) -> dict[str, Any]:
    """Without `folds`, small cohorts leave one person out and large ones a tenth of their people."""
    people, names, classes = training.people, training.names, training.classes
    folds = min(folds or (len(people) if len(people) <= MOST_LEFT_OUT_SINGLY else DEFAULT_FOLDS), len(people))
    scores, predicted = _held_out(training, folds, cohort, "Scoring people who were left out")
    result = performance(scores, predicted, classes)
    rng, strata, reached = np.random.default_rng(0), np.array(training.strata), 0
    for _ in cohort.progress(range(permutations), permutations, "Shuffling the labels"):
        shuffled = classes.copy()
        for stratum in np.unique(strata):
            shuffled[strata == stratum] = rng.permutation(classes[strata == stratum])
        chance = performance(*_held_out(replace(training, classes=shuffled), folds), shuffled)
        reached += chance["auc"] >= result["auc"]
    baselines, unavailable = _baselines(cohort, training, folds)
    labels = cohort.labels(training.question.label)
    return {
        **cohort.facts(),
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


def verdict(person: str, names: Sequence[str], scores: Floats, predicted: int) -> dict[str, Any]:
    """`score` is the positive class's, or among more than two the predicted one's."""
    found = {
        "participant": person,
        "score": float(scores[1 if len(names) == 2 else predicted]),
        "predicted": names[predicted],
    }
    return found if len(names) == 2 else found | {"scores": dict(zip(names, scores.tolist(), strict=True))}


def performance(scores: Floats, predicted: Ints, classes: Ints) -> dict[str, Any]:
    """Of the positive class, or the mean over more than two classes, each against the rest."""
    figures = []
    for own in range(scores.shape[1] == 2, scores.shape[1]):
        truth, called = classes == own, predicted == own
        auc = auc_of(scores[:, own], truth)
        interval = auc_interval(auc, int(truth.sum()), int((~truth).sum()))
        figures.append([auc, *interval, called[truth].mean(), (~called[~truth]).mean()])
    auc, low, high, sensitivity, specificity = np.mean(figures, axis=0).tolist()
    return {
        "auc": auc,
        "auc_ci": [low, high],
        "balanced_accuracy": float(
            np.mean([(predicted[classes == own] == own).mean() for own in np.unique(classes)])
        ),
        "sensitivity": sensitivity,
        "specificity": specificity,
    }


def _held_out(
    training: Training, folds: int, cohort: Cohort | None = None, what: str = ""
) -> tuple[Floats, Ints]:
    """Scores [person, class] and predictions, each from a model that never saw that person."""
    from sklearn.utils.parallel import Parallel, delayed

    rows, strata = list(training.samples.rows.values()), np.array(training.strata)
    scores, predicted = np.empty((len(rows), len(training.names))), np.empty(len(rows), dtype=np.int64)
    tested = []
    for stratum in np.unique(strata):
        members = np.flatnonzero(strata == stratum)
        own = svm.folds_of(training.classes[members], folds)
        tested += [members[own == fold].tolist() for fold in np.unique(own)]
    # libsvm releases the interpreter lock, so threads use every core without copying the data.
    models = Parallel(n_jobs=-1, prefer="threads", return_as="generator")(
        delayed(training.fit)(strata[fold[0]], fold) for fold in tested
    )
    for model, fold in zip(
        cohort.progress(models, len(tested), what) if cohort else models, tested, strict=True
    ):
        for at in fold:
            scores[at], predicted[at] = model.judge(rows[at])
    return scores, predicted


def _baselines(cohort: Cohort, training: Training, folds: int) -> tuple[dict[str, Any], dict[str, str]]:
    """The same people, folds and machine, on what needs no spikes."""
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
        held_out = _held_out(plain, folds, cohort, f"Baseline: {name}")
        baselines[name] = {"features": used, **performance(*held_out, training.classes)}
    return baselines, unavailable


def _demographics(cohort: Cohort, training: Training) -> tuple[list[str], Floats]:
    ages, sex = ages_years(cohort.attributes), sexes(cohort.attributes)
    most = Counter(sex.values()).most_common(1)
    known = {"age": ages, "sex": {person: float(own == most[0][0]) for person, own in sex.items()}}
    known = {name: own for name, own in known.items() if own.keys() & set(training.people)}
    if not known:
        raise InputError("It needs a column age or sex: add one with `micromove import --participants FILE`.")
    return list(known), np.array(
        [[own.get(person, np.nan) for own in known.values()] for person in training.people]
    )


def _amplitudes(cohort: Cohort, training: Training) -> tuple[list[str], Floats]:
    columns = features.chosen_columns(training.gathered, "amplitude", training.sites)
    figures = training.gathered.figures
    rows = [[figures[person].get(column, np.nan) for column in columns] for person in training.people]
    return ["mean", "sd"], np.array(rows)


def _by_sex(cohort: Cohort, classes: Mapping[str, str]) -> dict[str, str]:
    known = {person: sex for person, sex in sexes(cohort.attributes).items() if person in classes}
    if not known:
        raise InputError(
            "--per-sex needs a column sex or gender: add one with `micromove import --participants FILE`."
        )
    sizes = Counter((sex, classes[person]) for person, sex in known.items())
    enough = {
        sex
        for sex in set(known.values())
        if all(sizes[sex, name] >= MIN_PEOPLE_PER_GROUP for name in classes.values())
    }
    if not enough:
        there = tally(f"{sex} {classes[person]}" for person, sex in known.items())
        raise InputError(
            f"A model for one sex needs {MIN_PEOPLE_PER_GROUP} people of each class, and there are {there}: "
            "leave out --per-sex."
        )
    return {person: known[person] for person in classes if known.get(person) in enough}


def _warn_of_tasks(cohort: Cohort, gathered: features.Gathered, columns: list[features.Column]) -> None:
    tasks = Counter(
        task for own in gathered.figures.values() for task in {column[0] for column in own} if task
    )
    used = {column[0] for column in columns}
    if rare := [
        f"{task} ({count})"
        for task, count in tasks.items()
        if task not in used and count < len(gathered.figures)
    ]:
        effect = (
            "whole sessions are compared, so the tasks may tell the label"
            if used == {""}
            else "they are not used"
        )
        cohort.warn(f"Only some people did {some(rare)}: {effect}.")
