"""Groups and models across sensors, on synthetic gyros."""

import json
from pathlib import Path

import numpy as np
import pytest

import micromove as mm
from micromove.cohort.confounds import confound_warnings
from micromove.session.preparation import UNPREPARED
from tests.cohort.studies import result_of
from tests.session.test_preparation import BIAS_DPS, gyro_dps, written
from tests.summary.command import run

TRAIN = ("classify", "train", "--label", "group", "--positive", "b", "--features", "full", "--model")


def imported(folder, axes_by_person, *options):
    folder.mkdir(exist_ok=True)
    rows = [
        f"{written(folder / f'{person}.csv', axes).name},{person},{'ab'[person % 2]}"
        for person, axes in axes_by_person.items()
    ]
    (folder / "manifest.csv").write_text("\n".join(["path,participant,group", *rows]))
    run(
        "import",
        "--manifest",
        folder / "manifest.csv",
        "--gyro-unit",
        "deg/s",
        "--study",
        folder / "s",
        *options,
    )
    return folder / "s"


def people(count=12, first=0, **sensor):
    return {at: gyro_dps(at, smoothing=9 + at % 2 * 8, **sensor) for at in range(first, first + count)}


def test_a_noisier_group_is_flagged(tmp_path):
    study = imported(tmp_path, {at: gyro_dps(at, noise_dps=0.1 + at % 2 * 0.3) for at in range(14)})
    confounds = result_of(study, "cohort", "compare", "--by", "group")["confounds"]
    assert any("noise" in test["factor"] for test in confounds if test["flagged"])


def test_sessions_that_were_filtered_differently_are_not_compared(tmp_path):
    imported(tmp_path, people(4))
    study = imported(tmp_path, people(4, 4), "--low-pass", 12)
    with pytest.raises(mm.InputError, match="--low-pass"):
        result_of(study, "cohort", "compare", "--by", "group")


def test_a_model_warns_of_another_sensor(tmp_path):
    result_of(imported(tmp_path / "own", people()), *TRAIN, model := tmp_path / "model.json")
    others = people(5, 20) | people(1, 30, noise_dps=0.4) | {31: gyro_dps(31) + BIAS_DPS}
    scores = result_of(imported(tmp_path / "other", others), "classify", "apply", "--model", model)
    reasons = {p["participant"]: p["unlike_training"] for p in scores["people"] if p["unlike_training"]}
    assert reasons == {"30": ["a noisier gyro"], "31": ["a larger gyro bias"]}
    assert any("a noisier gyro: 30" in warning for warning in scores["warnings"])


def test_a_model_brings_its_own_filter(tmp_path):
    options, model = ("--low-pass", 12, "--remove-bias"), tmp_path / "model.json"
    result_of(imported(tmp_path / "own", people(), *options), *TRAIN, model)
    assert json.loads(model.read_text())["version"] == 2
    biased = {at: axes + BIAS_DPS for at, axes in people(4, 20).items()}
    alike, plain = (
        [person["score"] for person in result_of(study, "classify", "apply", "--model", model)["people"]]
        for study in (imported(tmp_path / "a", people(4, 20), *options), imported(tmp_path / "b", biased))
    )
    assert plain == pytest.approx(alike, abs=0.01)
    assert np.ptp(alike) > 0.2


def test_a_stored_model_of_format_2_gives_the_scores_that_it_gave(tmp_path):
    model = Path(__file__).with_name("released") / "model-2.json"
    scores = result_of(imported(tmp_path, people(2, 20)), "classify", "apply", "--model", model)
    assert [person["score"] for person in scores["people"]] == pytest.approx([-1.44, 1.052], abs=0.01)


@pytest.mark.parametrize(
    ("factor", "flag"), [("sensor_bias", "--remove-bias"), ("sensor_noise", "--low-pass")]
)
def test_a_confound_advises_only_what_was_not_done_yet(factor, flag):
    tested = [{"factor": factor, "auc": 0.9, "p": 0.001, "flagged": True, "detail": ""}]
    assert flag in confound_warnings(tested, UNPREPARED)[0]
    assert flag not in confound_warnings(tested, {"low_pass_hz": 12, "removes_bias": True})[0]


def test_a_confound_that_is_adjusted_for_says_so():
    tested = [{"factor": "age", "auc": 0.9, "p": 0.001, "flagged": True, "detail": ""}]
    assert "--adjust age" in confound_warnings(tested, UNPREPARED, ["sex"])[0]
    assert "adjusted tests allow for it" in confound_warnings(tested, UNPREPARED, ["Age"])[0]
