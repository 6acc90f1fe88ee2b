import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from micromove.cohort.classifier import svm
from micromove.cohort.classifier.evaluation import evaluate
from micromove.cohort.classifier.training import Question, prepare
from micromove.errors import InputError
from micromove.session.model import Segment
from tests.cohort.studies import LABELS, add, add_people, cohort_of, person_session, result_of
from tests.session.builders import run_of, session_of, speed_dps
from tests.summary.command import run

SMOOTH = ("--label", "group", "--positive", "smooth")
OTHERS = {"101": "smooth", "102": "rough"}


@pytest.mark.parametrize("features", ["paper", "spikes", "full"])
def test_a_higher_score_means_the_positive_class(study, features):
    result = result_of(study, "classify", "evaluate", *SMOOTH, "--features", features)
    assert (result["auc"], result["balanced_accuracy"], result["leave_one_out"], result["synthetic"]) == (
        1,
        1,
        True,
        True,
    )
    assert {p["participant"]: p["predicted"] for p in result["people"]} == LABELS
    assert result["baselines"]["demographics"] is None
    assert "age or sex" in result["unavailable"]["baselines.demographics"]


def test_the_machine_decides_as_scikit_learn_does():
    rng = np.random.default_rng(0)
    classes = np.arange(45) % 3 // 2
    rows = rng.uniform(size=(45, 5)) + 0.4 * classes[:, None]
    (machine,) = svm.fit(rows[:, None], classes, by_window=False).machines
    oracle = make_pipeline(
        StandardScaler(), SVC(C=machine.penalty, gamma=machine.gamma, class_weight="balanced")
    )
    new = rng.uniform(size=(9, 5))
    assert machine.outputs(new[:, None]) == pytest.approx(
        oracle.fit(rows, classes).decision_function(new), abs=2e-3
    )


def test_nothing_of_a_person_reaches_the_model_that_scores_them(study):
    training = prepare(cohort_of(study), Question("group", "smooth", feature_set="full"))
    first = training.people[0]
    wild = replace(
        training.samples, rows=training.samples.rows | {first: training.samples.rows[first] * 1000}
    )
    other = replace(training, samples=wild, classes=np.append(1 - training.classes[0], training.classes[1:]))
    probe = training.samples.rows[training.people[1]]

    def score(own, without):
        return own.fit(np.setdiff1d(range(14), without)).judge([probe])[0].tolist()

    assert score(training, [0]) == score(other, [0])
    assert score(training, [2]) != score(other, [2])


@pytest.mark.parametrize(("sizes", "folds"), [((13, 13), 26), ((10, 40), 50), ((7, 12), 5), ((3, 4, 9), 3)])
def test_every_training_set_has_the_same_class_balance(sizes, folds):
    classes = np.random.default_rng(0).permutation(np.repeat(range(len(sizes)), sizes))
    splits = svm.splits(classes, folds)
    assert sorted(np.concatenate([tested for tested, _ in splits])) == list(range(sum(sizes)))
    assert not any(set(tested) & set(trained) for tested, trained in splits)
    assert {tuple(np.bincount(classes[trained])) for _, trained in splits} == {
        tuple(size - math.ceil(size / folds) for size in sizes)
    }


def test_people_who_cannot_be_scored_are_named(study):
    add(
        study,
        [session_of({"head": [run_of(np.zeros(2000))]}, participant="resting")],
        group={"resting": "rough", "013": ""},
    )
    for features in ("paper", "full"):
        result = result_of(study, "classify", "evaluate", *SMOOTH, "--features", features, "--folds", 3)
        assert (result["left_out"].keys(), len(result["people"])) == ({"resting", "013"}, 13)


def test_three_classes_and_a_permutation_p(study):
    middle = {f"2{at}": "middle" for at in range(5)}
    add(
        study,
        [
            session_of({"head": [run_of(speed_dps(24, int(own), smoothing=5))]}, participant=own)
            for own in middle
        ],
        group=middle,
    )
    result = result_of(
        study,
        "classify",
        "evaluate",
        "--label",
        "group",
        "--features",
        "spikes",
        "--folds",
        3,
        "--permutations",
        4,
    )
    assert {p["participant"]: p["predicted"] for p in result["people"]} == LABELS | middle
    assert (list(result["by_class"]), result["permutation_p"]) == (["middle", "rough", "smooth"], 1 / 5)


def test_one_model_a_sex_finds_an_effect_that_runs_the_other_way_in_each(study):
    sex = {person: "FM"[int(person) % 2] for person in LABELS}
    add(
        study,
        sex=sex,
        ill={person: (LABELS[person] == "smooth") == (sex[person] == "F") for person in LABELS},
    )
    cohort = cohort_of(study)
    pooled, apart = (
        evaluate(cohort, prepare(cohort, Question("ill", "true", feature_set="spikes", per_sex=own)))
        for own in (False, True)
    )
    assert (apart["balanced_accuracy"], list(apart["by_sex"])) == (1, ["female", "male"])
    assert pooled["balanced_accuracy"] < 0.8


def test_a_rate_that_follows_the_label_is_flagged(tmp_path):
    sessions = [
        session_of(
            {"head": [run_of(speed_dps(24, int(person)), rate_hz=102 if label == "smooth" else 100)]},
            participant=person,
        )
        for person, label in LABELS.items()
    ]
    add(tmp_path, sessions, group=LABELS, age={person: 50 + int(person) % 2 for person in LABELS})
    found = prepare(cohort_of(tmp_path), Question("group", "smooth")).confounds
    assert {own["factor"]: own["flagged"] for own in found} == {"rate": True, "age": False}


MIXTURES = [
    ({"nominal_rate_hz": 128}, "--resample 100"),
    ({"method": "deviation"}, "--method"),
    ({"signal": "acceleration"}, "--signal"),
]


@pytest.mark.parametrize(("change", "cure"), MIXTURES)
def test_sessions_that_cannot_be_compared_are_refused(study, tmp_path, change, cure):
    model = tmp_path / "model.json"
    result_of(study, "classify", "train", *SMOOTH, "--model", model)
    add(study, [person_session("099", "rough", **change)], group={"099": "rough"})
    for command in (
        ("classify", "evaluate", *SMOOTH),
        ("cohort", "compare", "--by", "group"),
        ("classify", "apply", "--model", model, "--participant", "099"),
    ):
        with pytest.raises(InputError, match=f"099.*{cure}"):
            result_of(study, *command)
    others = result_of(study, "classify", "apply", "--model", model)
    assert ([person["participant"] for person in others["people"]], [*others["left_out"]]) == (
        [*LABELS],
        ["099"],
    )
    assert re.search(f"of 099 is left out.*{cure}", others["warnings"][0])


@pytest.mark.parametrize("features", ["paper", "full"])
def test_a_model_scores_another_study_and_knows_its_own(study, tmp_path, features):
    model = tmp_path / "model.json"
    result_of(study, "classify", "train", *SMOOTH, "--features", features, "--model", model)
    new = result_of(add_people(tmp_path / "other", OTHERS), "classify", "apply", "--model", model)
    assert {p["participant"]: p["predicted"] for p in new["people"]} == OTHERS
    assert new["people"][0]["score"] > new["people"][1]["score"] and not new["warnings"]
    assert "too good" in result_of(study, "classify", "apply", "--model", model)["warnings"][0]
    with pytest.raises(InputError, match=r"No one can be scored.*head.*has chest"):
        result_of(
            add_people(tmp_path / "chests", OTHERS, sites=["chest"]), "classify", "apply", "--model", model
        )


def test_a_model_of_one_task_refuses_another(tmp_path):
    model = tmp_path / "model.json"
    walks, points = (
        add_people(tmp_path / task, LABELS, segments=(Segment(task, 0, 24),)) for task in ("walk", "point")
    )
    result_of(walks, "classify", "train", *SMOOTH, "--features", "full", "--model", model)
    with pytest.raises(InputError, match="missing at head in walk"):
        result_of(points, "classify", "apply", "--model", model)


def test_a_damaged_or_newer_model_is_refused_and_no_other_file_is_overwritten(study, tmp_path):
    model = tmp_path / "model.json"
    result_of(study, "classify", "train", *SMOOTH, "--model", model)
    text = model.read_text()
    stored = json.loads(text)
    for content, cause in (
        (json.dumps(stored | {"version": 3}), "newer"),
        (json.dumps(stored | {"classes": ["a", "b", "c"]}), "not a whole"),
        (text.replace('"mean": [', '"mean": [1, '), "not a whole"),
        (text[:-99], "not a whole"),
        ("[]", "not a whole"),
    ):
        model.write_text(content)
        with pytest.raises(InputError, match=cause):
            result_of(study, "classify", "apply", "--model", model)
    with pytest.raises(InputError, match="is no model"):
        result_of(study, "classify", "train", *SMOOTH, "--model", model)


def test_forgetting_a_person_names_their_models_and_empties_the_cache(study, tmp_path):
    result_of(study, "classify", "train", *SMOOTH, "--model", tmp_path / "screener.json")
    assert any(study.glob("cache/*/*"))
    assert "screener.json" in run("study", "forget", "003", "--yes", "--study", study).output
    assert not (study / "cache").exists()


def test_an_empty_study_says_what_to_do(micromove):
    assert "import some" in micromove("classify", "evaluate", *SMOOTH, exit_code=1).stderr
