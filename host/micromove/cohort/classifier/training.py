"""From a question and a study's people to the rows and classes that a model is trained on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from micromove.cohort.classifier import features, svm
from micromove.cohort.confounds import confounds
from micromove.cohort.labels import (
    MIN_PEOPLE_PER_GROUP,
    groups_of,
    is_known,
    label_warnings,
    require_sizes,
    sexes,
    spelt,
    tally,
    two_classes,
)
from micromove.cohort.members import Cohort
from micromove.cohort.schema import Confound
from micromove.errors import InputError
from micromove.measures.arrays import Ints
from micromove.names import listed


@dataclass(frozen=True)
class Question:
    """What is to be told apart, and from what.

    Without `positive`, every label is a class. Without `negatives`, all other labels are the negative one.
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
    confounds: list[Confound]

    @property
    def people(self) -> list[str]:
        """Their ids."""
        return list(self.samples.rows)

    def members(self, stratum: str) -> Ints:
        """The places of the people who share a model."""
        return np.flatnonzero(np.array(self.strata) == stratum)

    def fit(self, inside: Ints) -> svm.Classifier:
        """Train on the people at these places."""
        rows = list(self.samples.rows.values())
        by_window = self.question.feature_set == "paper"
        return svm.fit([rows[at] for at in inside], self.classes[inside], by_window=by_window)

    def description(self) -> dict[str, Any]:
        """The keys that say what a result's model is."""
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
    """Measure the question's people, and leave out those who cannot be scored."""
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
    # scikit-learn takes two seconds to import, which the workers can use.
    gathered = features.gather(cohort, classes, meanwhile=partial(import_module, "sklearn.svm"))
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
    tested = confounds(cohort, {person: classes[person] for person in strata})
    return Training(question, names, sites, gathered, samples, numbers, list(strata.values()), tested)


def warn_of_left_out(cohort: Cohort, left_out: Mapping[str, str]) -> None:
    """Warn once for each reason in `left_out`, which is by person."""
    for reason in dict.fromkeys(left_out.values()):
        cohort.warn(
            f"Left out, with {reason}: {listed([who for who in left_out if left_out[who] == reason])}."
        )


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
        task for known in gathered.figures.values() for task in {column[0] for column in known} if task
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
        cohort.warn(f"Only some people did {listed(rare)}: {effect}.")
