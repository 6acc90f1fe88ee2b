"""A support vector machine over people. All that it learns, it learns from the people it is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from micromove.cohort.auc import auc_of
from micromove.measures.arrays import Flags, Floats, Ints

# Each is a penalty C and a kernel width times the number of features. Of equals, the first is taken.
_SETTINGS = ((1, 1), (4, 1), (1, 0.25), (4, 0.25))
_WINDOW_SETTINGS = ((1, 1), (0.25, 1))
_INNER_FOLDS = 5
_TUNING_PEOPLE = 600
_TUNING_ROWS, _TRAINING_ROWS = 1200, 6000  # an SVM's time grows with the square of these
_FARTHEST_SD = 4  # one wild feature must not decide
_ROWS_AT_ONCE = 2000  # also the most whose kernel is computed whole


@dataclass(frozen=True, eq=False)
class Machine:
    """One class against the rest."""

    mean: Floats
    sd: Floats
    support: Floats  # [vector, feature], scaled
    weights: Floats
    intercept: float
    gamma: float
    penalty: float
    by_window: bool
    threshold: float = 0.0  # of `outputs`
    spread: float = 1.0

    def outputs(self, people: Sequence[Floats]) -> Floats:
        """For each person, the share of their windows called positive, or their one row's decision value."""
        rows, counts = np.concatenate(people), [len(person) for person in people]
        decisions = np.empty(len(rows))
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            scaled = _scaled(rows[start : start + _ROWS_AT_ONCE], self.mean, self.sd)
            kernel = np.exp(-self.gamma * _squared_distances(scaled, self.support))
            decisions[start : start + _ROWS_AT_ONCE] = kernel @ self.weights + self.intercept
        if not self.by_window:
            return decisions
        return np.bincount(np.repeat(range(len(people)), counts), decisions > 0) / counts


@dataclass(frozen=True, eq=False)
class Classifier:
    """All that was learnt from one set of people."""

    machines: Sequence[Machine]  # one for each class, or of two classes only the second's

    def judge(self, people: Sequence[Floats]) -> tuple[Floats, Ints]:
        """From each person's rows, their scores [person, class] and their class."""
        outputs = np.array([machine.outputs(people) for machine in self.machines])
        margins = np.array(
            [
                (output - machine.threshold) / machine.spread
                for output, machine in zip(outputs, self.machines, strict=True)
            ]
        )
        if len(self.machines) == 1:
            outputs, margins = np.concatenate([1 - outputs, outputs]), np.concatenate([-margins, margins])
        return (outputs if self.machines[0].by_window else margins).T, margins.argmax(axis=0)


def fit(people: Sequence[Floats], classes: Ints, *, by_window: bool) -> Classifier:
    """Train on each person's rows [row, feature]. `classes` count from 0, and each has two people or more."""
    count = int(classes.max()) + 1
    return Classifier([_tuned(people, classes == number, by_window) for number in range(count == 2, count)])


def folds_of(classes: Ints | Flags, count: int) -> Ints:
    """Each person's fold. People are dealt out class by class, so every fold has its share of each."""
    order = np.random.default_rng(0).permutation(len(classes))
    folds = np.empty(len(classes), dtype=np.int64)
    folds[order[np.argsort(classes[order], kind="stable")]] = np.arange(len(classes)) % count
    return folds


def splits(classes: Ints, count: int) -> list[tuple[Ints, Ints]]:
    """For each fold, the people who are scored and those whom their model is trained on.

    Every training set has the same number of each class. Otherwise the class that was left out would be the
    rarer one in training, and the model would give that away. A few more people sit out to make it so.
    """
    folds, draw = folds_of(classes, count), np.random.default_rng(0)
    members = [np.flatnonzero(classes == number) for number in np.unique(classes)]
    sizes = [len(people) - np.bincount(folds[people]).max() for people in members]
    pairs = []
    for fold in np.unique(folds):
        trained = [
            draw.permutation(people[folds[people] != fold])[:size]
            for people, size in zip(members, sizes, strict=True)
        ]
        pairs.append((np.flatnonzero(folds == fold), np.sort(np.concatenate(trained))))
    return pairs


def _tuned(people: Sequence[Floats], truth: Flags, by_window: bool) -> Machine:
    """Settings and threshold come from inner folds. The threshold lies midway between the classes' means."""
    order = np.random.default_rng(0).permutation(len(people))
    tuners = np.concatenate([order[truth[order] == side][: _TUNING_PEOPLE // 2] for side in (False, True)])
    known = truth[tuners]
    folds = folds_of(known, min(_INNER_FOLDS, known.sum(), (~known).sum()))
    settings = _WINDOW_SETTINGS if by_window else _SETTINGS
    outputs = np.empty((len(settings), len(tuners)))
    for fold in range(folds.max() + 1):
        inside = tuners[folds != fold]
        machines = _trained([people[at] for at in inside], truth[inside], settings, by_window, _TUNING_ROWS)
        tested = [people[at] for at in tuners[folds == fold]]
        outputs[:, folds == fold] = [machine.outputs(tested) for machine in machines]
    best = int(np.argmax([auc_of(row, known) for row in outputs]))
    (machine,) = _trained(people, truth, [settings[best]], by_window, _TRAINING_ROWS)
    threshold = (outputs[best, known].mean() + outputs[best, ~known].mean()) / 2
    return replace(machine, threshold=float(threshold), spread=max(float(outputs[best].std()), 1e-6))


def _trained(
    people: Sequence[Floats],
    truth: Flags,
    settings: Sequence[tuple[float, float]],
    by_window: bool,
    most_rows: int,
) -> list[Machine]:
    from sklearn import config_context
    from sklearn.svm import SVC

    most = math.ceil(most_rows / len(people))
    thinned = [
        rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
        for rows in people
    ]
    counts, rows = np.array([len(person) for person in thinned]), np.concatenate(thinned)
    # Both classes weigh the same, and within a class every person, however long they wore the sensor.
    weights = np.repeat(counts.sum() / (2 * np.where(truth, truth.sum(), (~truth).sum()) * counts), counts)
    is_known = ~np.isnan(rows)
    known = np.maximum(is_known.sum(axis=0), 1)
    mean = rows.sum(axis=0, where=is_known) / known
    sd = np.sqrt(((rows - mean) ** 2).sum(axis=0, where=is_known) / known)
    sd[sd < 1e-12] = 1
    scaled, machines = _scaled(rows, mean, sd), []
    squares = _squared_distances(scaled, scaled) if len(scaled) <= _ROWS_AT_ONCE else None
    kernels: dict[float, Floats] = {}
    for penalty, width in settings:
        gamma = width / rows.shape[1]
        if squares is not None and gamma not in kernels:
            kernels[gamma] = np.exp(-gamma * squares)
        svm = SVC(C=penalty, gamma=gamma, kernel="precomputed" if kernels else "rbf")
        with config_context(assume_finite=True, skip_parameter_validation=True):
            svm.fit(kernels.get(gamma, scaled), np.repeat(truth, counts), sample_weight=weights)
        fitted = scaled[svm.support_], svm.dual_coef_[0], float(svm.intercept_[0])
        machines.append(Machine(mean, sd, *fitted, gamma, penalty, by_window))
    return machines


def _squared_distances(rows: Floats, others: Floats) -> Floats:
    squares = rows @ others.T
    squares *= -2
    squares += np.vecdot(rows, rows)[:, None]
    squares += np.vecdot(others, others)
    return squares


def _scaled(rows: Floats, mean: Floats, sd: Floats) -> Floats:
    """A missing feature sits at the training mean, where it speaks for neither class."""
    scaled = np.clip((rows - mean) / sd, -_FARTHEST_SD, _FARTHEST_SD)
    scaled[np.isnan(scaled)] = 0
    return scaled
