"""The screener of Bermperidis, Rai and Torres (2023): an SVM on windows, leaving one person out."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from micromove.cohort.features import FEATURES, Cohort, gather
from micromove.cohort.labels import check_sizes, class_names, is_known, label_warnings, two_classes
from micromove.errors import InputError
from micromove.measures.arrays import Flags, Floats
from micromove.measures.gamma import Z_95
from micromove.measures.windows import USABLE_WINDOW
from micromove.session.model import Session

SCHEMA = 1
MAX_PEOPLE = 600  # one SVM is trained for each
_TRAINING_WINDOWS = 6000  # an SVM's time grows with the square of this

Progress = Callable[[Iterable[float], int], Iterable[float]]  # wraps the folds' scores, given their number


def evaluate(
    sessions: Iterable[Session],
    labels: Mapping[str, str],
    *,
    positive: str,
    negative: str | None = None,
    sites: Sequence[str] = (),
    progress: Progress | None = None,
) -> dict[str, Any]:
    """How well the paper's features tell two classes apart in people the model has not seen.

    `labels` is by participant. Without `sites`, those that everyone wore are used. A person's score is
    the share of their windows that are called positive, and over 0.5 predicts the positive class.
    """
    from sklearn.metrics import roc_auc_score

    classes = two_classes(labels, positive, negative)
    if len(classes) > MAX_PEOPLE:
        raise InputError(f"Leaving one out takes up to {MAX_PEOPLE} people, not {len(classes)}: label fewer.")
    cohort = gather(sessions, classes)
    sites = _chosen_sites(cohort, sites)
    windows = {}
    for person in sorted(classes):
        own = [part for site in sites for part in cohort.windows.get(person, {}).get(site, [])]
        if sum(map(len, own)):
            windows[person] = np.concatenate(own)
    left_out = {person: "no label" for person, label in labels.items() if not is_known(label)}
    left_out |= {person: f"no {USABLE_WINDOW}" for person in classes if person not in windows}
    scored = {person: classes[person] for person in windows}
    check_sizes(scored, f"counting those with a {USABLE_WINDOW}")

    truth = np.array(list(scored.values()))
    folds = _held_out_scores(list(windows.values()), truth)
    scores = np.array(list(progress(folds, len(truth)) if progress else folds))
    called = scores > 0.5
    auc = float(roc_auc_score(truth, scores))
    sensitivity, specificity = float(called[truth].mean()), float((~called[~truth]).mean())
    positives, negatives = int(truth.sum()), int((~truth).sum())
    names = class_names(labels, scored)
    return {
        "schema": SCHEMA,
        "synthetic": True in cohort.synthetic,
        "positive": names[True],
        "negative": names[False],
        "positives": positives,
        "negatives": negatives,
        "features": list(FEATURES),
        "sites": list(sites),
        "method": cohort.method,
        "running_mean": True in cohort.running_mean,
        "signal": cohort.signal,
        "nominal_rates_hz": sorted(cohort.nominal_rates_hz),
        "auc": auc,
        "auc_ci": auc_interval(auc, positives, negatives),
        "balanced_accuracy": (sensitivity + specificity) / 2,
        "sensitivity": sensitivity,
        "specificity": specificity,
        "people": [
            {
                "participant": person,
                "label": labels[person],
                "score": score,
                "predicted": names[score > 0.5],
                "windows": len(windows[person]),
            }
            for person, score in zip(windows, scores.tolist(), strict=True)
        ],
        "left_out": left_out,
        "warnings": [*label_warnings(labels, classes), *_warnings(cohort, left_out)],
        "software": {package: version(package) for package in ("micromove", "scikit-learn")},
    }


def auc_interval(auc: float, positives: int, negatives: int) -> list[float]:
    """A 95% score interval: every true AUC that lies within 1.96 of its own standard errors of `auc`.

    Unlike a bootstrap, it does not shrink to a point when a few people happen to separate perfectly.
    """
    true = np.linspace(0, 1, 10_001)
    others = (positives + negatives) / 2 - 1
    variance = true * (1 - true) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true)))
    inside = true[np.abs(true - auc) <= Z_95 * np.sqrt(variance / (positives * negatives))]
    return [round(float(inside[0]), 4), round(float(inside[-1]), 4)]


def _chosen_sites(cohort: Cohort, wanted: Sequence[str]) -> list[str]:
    worn = [set(sites) for sites in cohort.windows.values()]
    if not worn:
        raise InputError("None of the labelled people has a session: check their participant ids.")
    known = sorted(set.union(*worn))
    for site in wanted:
        if site not in known:
            raise InputError(f"No one wore a sensor at {site!r}: choose from {', '.join(known)}.")
    chosen = sorted(set(wanted) or set.intersection(*worn))
    if not chosen:
        raise InputError(f"No site was worn by everyone: choose from {', '.join(known)} with --site.")
    return chosen


def _held_out_scores(windows: list[Floats], truth: Flags) -> Iterable[float]:
    from sklearn.utils.parallel import Parallel, delayed

    most = math.ceil(_TRAINING_WINDOWS / len(windows))
    thinned = [own[np.linspace(0, len(own) - 1, min(len(own), most)).astype(int)] for own in windows]
    # libsvm releases the interpreter lock, so threads use every core without copying the data.
    folds: Iterable[float] = Parallel(n_jobs=-1, prefer="threads", return_as="generator")(
        delayed(_score)([*thinned[:out], *thinned[out + 1 :]], np.delete(truth, out), windows[out])
        for out in range(len(windows))
    )
    return folds


def _score(training: list[Floats], truth: Flags, held_out: Floats) -> float:
    from sklearn.preprocessing import StandardScaler
    from sklearn.svm import SVC

    counts = np.array([len(own) for own in training])
    # Both classes weigh the same, and within a class every person, however long they wore the sensor.
    class_size = np.where(truth, truth.sum(), (~truth).sum())
    weights = np.repeat(counts.sum() / (2 * class_size * counts), counts)
    scaler = StandardScaler()
    features = scaler.fit_transform(np.concatenate(training))
    model = SVC(kernel="rbf", C=1, gamma="scale").fit(
        features, np.repeat(truth, counts), sample_weight=weights
    )
    return float(model.predict(scaler.transform(held_out)).mean())


def _warnings(cohort: Cohort, left_out: Mapping[str, str]) -> list[str]:
    warnings = []
    for reason in dict.fromkeys(left_out.values()):
        people = [person for person, own in left_out.items() if own == reason]
        more = f" and {len(people) - 5} more" if len(people) > 5 else ""
        warnings.append(f"Left out, with {reason}: {', '.join(people[:5])}{more}.")
    if len(cohort.nominal_rates_hz) > 1:
        slowest, fastest = min(cohort.nominal_rates_hz), max(cohort.nominal_rates_hz)
        warnings.append(
            f"Rates run from {slowest:g} to {fastest:g} Hz: check that they do not follow the label."
        )
    if len(cohort.running_mean) > 1:
        warnings.append(
            "Only some spikes rest on a unit's running mean: check that this does not follow the label."
        )
    if len(cohort.synthetic) > 1:
        warnings.append("Synthetic and real sessions are mixed, so the whole result is labelled synthetic.")
    return warnings
