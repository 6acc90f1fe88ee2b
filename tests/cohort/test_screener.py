from dataclasses import replace

import numpy as np
import pytest

from micromove.cohort.screener import auc_interval, evaluate
from micromove.errors import InputError
from tests.session.builders import run_of, session_of, speed_dps

LABELS = {str(person): "smooth" if person < 4 else "rough" for person in range(10)}


@pytest.fixture(scope="module")
def sessions():
    return [
        session_of(
            {"head": [run_of(speed_dps(24, int(person), smoothing=9 if label == "smooth" else 2))]},
            participant=person,
        )
        for person, label in LABELS.items()
    ]


def test_a_higher_score_means_the_positive_class(sessions):
    result = evaluate(sessions, LABELS, positive="smooth")
    assert (result["auc"], result["balanced_accuracy"]) == (1, 1)
    assert {p["participant"]: p["predicted"] for p in result["people"]} == LABELS
    assert [p["score"] > 0.5 for p in result["people"]] == [True] * 4 + [False] * 6


def test_a_persons_own_label_never_reaches_their_score(sessions):
    labels = {person: "ab"[int(person) % 2] for person in LABELS}
    first, flipped = (evaluate(sessions, labels | {"0": own}, positive="a")["people"] for own in "ab")
    assert first[0]["score"] == flipped[0]["score"]
    assert [p["score"] for p in first] != [p["score"] for p in flipped]


def test_people_who_cannot_be_scored_are_named(sessions):
    resting = session_of({"head": [run_of(np.zeros(2000))]}, participant="resting")
    result = evaluate([*sessions, resting], LABELS | {"resting": "rough", "9": ""}, positive="smooth")
    assert result["left_out"].keys() == {"resting", "9"}
    assert len(result["people"]) == 9


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"nominal_rate_hz": 128}, "--resample 100"),
        ({"method": "deviation"}, "--method"),
        ({"signal": "acceleration"}, "--signal"),
    ],
)
def test_sessions_that_cannot_be_compared_are_refused(sessions, change, cure):
    with pytest.raises(InputError, match=cure):
        evaluate([*sessions[:-1], replace(sessions[-1], **change)], LABELS, positive="smooth")


def test_the_interval_holds_the_true_auc_95_times_in_100():
    rng, true_auc = np.random.default_rng(0), 0.76025  # of two unit normals, 1 apart
    aucs = (rng.normal(1, 1, (600, 30, 1)) > rng.normal(0, 1, (600, 1, 12))).mean(axis=(1, 2))
    held = [low <= true_auc <= high for low, high in (auc_interval(auc, 30, 12) for auc in aucs)]
    assert np.mean(held) == pytest.approx(0.95, abs=0.025)
    assert auc_interval(1, 3, 3)[0] < 0.7
