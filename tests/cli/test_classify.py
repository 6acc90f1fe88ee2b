import json

import numpy as np
import pytest

from micromove import Study
from micromove.cli.classify import print_evaluation
from micromove.cohort import screener
from micromove.cohort.features import gather
from micromove.errors import InputError
from tests.summary.command import run
from tools.validate_pads import NEGATIVE, POSITIVE, write_manifest

PER_CLASS = 20
EVALUATE = ("classify", "evaluate", "--label", "condition", "--features", "paper")


@pytest.fixture(scope="module")
def study(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pads")
    write_manifest(recordings / "pads-wrist-gyro", folder / "manifest.csv", per_class=PER_CLASS)
    run("import", "--manifest", folder / "manifest.csv", "--study", folder)
    return folder


@pytest.fixture(scope="module")
def result(study):
    options = ("--positive", POSITIVE, "--negative", NEGATIVE, "--study", study, "--json")
    return json.loads(run(*EVALUATE, *options).stdout)


def test_parkinsons_is_told_from_healthy_better_than_by_chance(result):
    assert 0.5 < result["auc_ci"][0] < result["auc"] < result["auc_ci"][1]
    assert result["sites"] == ["left_wrist", "right_wrist"]


def test_the_figures_follow_from_the_peoples_scores(result):
    people = result["people"]
    ill, well = (np.array([p["score"] for p in people if p["label"] == own]) for own in (POSITIVE, NEGATIVE))
    assert len(ill) == len(well) == PER_CLASS
    assert result["auc"] == pytest.approx((np.sign(ill[:, None] - well).mean() + 1) / 2)
    assert result["balanced_accuracy"] == pytest.approx(
        np.mean([p["predicted"] == p["label"] for p in people])
    )


def test_shuffled_labels_give_chance(study, result, monkeypatch):
    labels = {person["participant"]: person["label"] for person in result["people"]}
    with Study(study) as store:
        cohort = gather(map(store.session, store.sessions()["id"]), labels)
    monkeypatch.setattr(screener, "gather", lambda *_: cohort)  # labels do not change the features
    rng = np.random.default_rng(0)
    shuffles = (dict(zip(labels, rng.permutation([*labels.values()]), strict=True)) for _ in range(5))
    aucs = [screener.evaluate([], shuffled, positive=POSITIVE)["auc"] for shuffled in shuffles]
    assert np.mean(aucs) == pytest.approx(0.5, abs=0.15)


def test_the_text_gives_the_auc_and_a_caution(result, capsys):
    print_evaluation(result)
    text = capsys.readouterr().out
    assert f"{result['auc']:.3f}" in text and "not a diagnosis" in text


def test_a_misspelt_label_lists_the_right_ones(study):
    with pytest.raises(InputError, match=rf"Healthy \({PER_CLASS}\)"):
        run(*EVALUATE, "--positive", "Parkinsons", "--study", study)


def test_an_empty_study_says_what_to_do(micromove):
    assert "import some" in micromove(*EVALUATE, "--positive", "x", exit_code=1).stderr
