"""Attributes that a comparison allows for, or sets its figures against: their values and their tests."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from micromove.cohort import regression
from micromove.cohort.labels import MIN_PEOPLE_PER_GROUP, is_known, known_in
from micromove.cohort.members import Cohort
from micromove.cohort.session_figures import CELL
from micromove.cohort.statistics import Test, placed
from micromove.errors import InputError
from micromove.names import listed
from micromove.session.visits import visit_attribute

LEAST_FOR_TREND = 8
Covariates = Mapping[str, Mapping[str, float | str]]  # by column, then person


def scores_by_session(cohort: Cohort, column: str, people: Collection[str]) -> dict[tuple[str, str], float]:
    """A numeric attribute by person and session: the visit's own value, or else the person's."""
    texts = _texts_by_session(cohort, column, people)
    scores = {key: _number(text) for key, text in texts.items()}
    if wrong := [f"{texts[key]!r} ({key[0]})" for key, score in scores.items() if score is None]:
        raise InputError(f"{column} must hold numbers, and has {listed(wrong, 3)}: correct or empty those.")
    return {key: score for key, score in scores.items() if score is not None}


def covariates_of(cohort: Cohort, columns: Sequence[str], people: Collection[str]) -> Covariates:
    """Each person's value: a number if everybody's is one, averaged over their visits, and else a label.

    `length` is the recordings' mean length, unless an attribute has that name.
    """
    covariates: dict[str, Mapping[str, float | str]] = {}
    for column in columns:
        if column == "length" and not known_in(cohort.attributes, [column]):
            texts = {
                (who, row["id"]): str(row["length_s"])
                for row in cohort.used_by(people)
                for who in row["participants"]
            }
        else:
            texts = _texts_by_session(cohort, column, people)
        numbers = [_number(text) for text in texts.values()]
        if None not in numbers:
            means = pd.Series(numbers, [person for person, _ in texts], dtype=float).groupby(level=0).mean()
            covariates[column] = {str(person): float(mean) for person, mean in means.items()}
        elif numbers.count(None) * 2 < len(numbers):
            scores_by_session(cohort, column, people)  # it names the values that are no numbers
        else:
            covariates[column] = {person: text.casefold() for (person, _), text in texts.items()}
        if missing := sorted(set(people) - covariates[column].keys()):
            cohort.warn(f"Left out of the adjusted tests, with no {column}: {listed(missing)}.")
    return covariates


def adjusted_tests(table: pd.DataFrame, covariates: Covariates) -> Iterator[Test]:
    """For each figure, each two groups and all of them. `table` has a row for each person and figure."""
    for key, rows in _complete(table, covariates).groupby(CELL, sort=False):
        sizes = {
            str(g): int(n)
            for g, n in sorted(rows["group"].value_counts().items())
            if n >= MIN_PEOPLE_PER_GROUP
        }
        for names in [*itertools.combinations(sizes, 2), *([tuple(sizes)] if len(sizes) > 2 else [])]:
            inside = rows[rows["group"].isin(names)]
            design = regression.design_of(_columns(inside["participant"], covariates), len(inside))
            test = regression.adjusted_groups(inside["value"].to_numpy(float), list(inside["group"]), design)
            yield from placed(test, dict(zip(CELL, key, strict=True)), {name: sizes[name] for name in names})


def score_tests(scored: pd.DataFrame, covariates: Covariates) -> Iterator[Test]:
    """Each figure against the score: between people, and within those whose score differs between visits.

    `scored` has a row for each session and figure, with its `group` and `score`. Groups are allowed for,
    since a difference between them in both would make a trend by itself.
    """
    for key, rows in scored.groupby(CELL, sort=False):
        cell = dict(zip(CELL, key, strict=True))
        people = (
            _complete(rows, covariates)
            .groupby(["participant", "group"])[["value", "score"]]
            .mean()
            .reset_index()
        )
        if len(people) >= LEAST_FOR_TREND:
            columns = {**_columns(people["participant"], covariates), "": list(people["group"])}
            design = regression.design_of(columns, len(people))
            test = regression.score_trend(
                people["value"].to_numpy(float), people["score"].to_numpy(float), design
            )
            yield from placed(test, cell, _sizes(people))
        visits = rows[rows.groupby("participant")["score"].transform("nunique") > 1]
        if visits["participant"].nunique() >= LEAST_FOR_TREND:
            test = regression.change_trend(
                [
                    (part["value"].to_numpy(float), part["score"].to_numpy(float))
                    for _, part in visits.groupby("participant")
                ]
            )
            yield from placed(test, cell, _sizes(visits.drop_duplicates("participant")))


def _texts_by_session(cohort: Cohort, column: str, people: Collection[str]) -> dict[tuple[str, str], str]:
    texts, is_there = {}, False
    for row in cohort.used_by(people):
        for person in (person for person in row["participants"] if person in people):
            attributes = {name.casefold(): text for name, text in cohort.attributes[person].items()}
            for name in (column.strip(), visit_attribute(column.strip(), row["label"] or "")):
                is_there |= name.casefold() in attributes
                if is_known(text := attributes.get(name.casefold(), "")):
                    texts[person, row["id"]] = text
    if not is_there:
        cohort.labels(column)  # it names the attributes that there are
    return texts


def _number(text: str) -> float | None:
    with suppress(ValueError):
        if math.isfinite(number := float(text.replace(",", "."))):
            return number
    return None


def _complete(table: pd.DataFrame, covariates: Covariates) -> pd.DataFrame:
    return table[
        np.all(
            [
                table["participant"].isin(list(known))
                for known in (*covariates.values(), table["participant"])
            ],
            axis=0,
        )
    ]


def _columns(people: "pd.Series[str]", covariates: Covariates) -> dict[str, Sequence[float | str]]:
    return {column: [values[person] for person in people] for column, values in covariates.items()}


def _sizes(people: pd.DataFrame) -> dict[str, int]:
    return {str(group): int(count) for group, count in sorted(people["group"].value_counts().items())}
