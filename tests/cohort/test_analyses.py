"""Planted effects, found by the cohort commands."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from micromove.errors import InputError, StudyError
from micromove.session.axes import norm
from micromove.session.model import Segment
from tests.cohort.studies import LABELS, add, add_people, person_session, result_of
from tests.session.builders import run_of, session_of, speed_dps
from tests.summary.command import run

COMPARE = ("cohort", "compare", "--by", "group")


def found(result, kind, measure="gamma_intervals.mean"):
    return [
        test
        for test in result["tests"]
        if (test["test"], test["measure"], test["task"]) == (kind, measure, "")
    ]


def test_a_person_with_many_sessions_counts_once(study):
    add(study, [person_session("000", "smooth", seed=seed) for seed in (1, 2, 3)])
    result = result_of(study, *COMPARE)
    by_person = {}
    for row in result_of(study, "cohort", "table", "--measures", "none")["rows"]:
        if row["measure"] == "gamma_intervals.mean":
            by_person.setdefault(row["participant"], []).append(row["value"])
    rough, smooth = (
        [np.mean(by_person[own]) for own in LABELS if LABELS[own] == group] for group in ("rough", "smooth")
    )
    (test,) = found(result, "welch")
    assert (test["groups"], test["people"]) == (["rough", "smooth"], [8, 6])
    assert test["p"] == pytest.approx(stats.ttest_ind(rough, smooth, equal_var=False).pvalue)
    assert test["effect"] < -5 and test["p"] <= test["q"] < 0.001
    (plane,) = result["gamma_plane"]
    assert plane["power_law"]["slope"] == pytest.approx(-1, abs=0.3)
    assert [sum(counts.values()) for counts in plane["quadrants"].values()] == [8, 6]


def test_tasks_age_and_feedback_loops(tmp_path):
    sessions = []
    for person, label in LABELS.items():
        seed = 10 * int(person)
        head = np.concatenate([speed_dps(20, seed + task, smoothing=2 + 3 * task) for task in range(3)])
        own, other = speed_dps(60, seed + 5), speed_dps(60, seed + 6)
        left, right = (
            (own + np.roll(other, 5), other + np.roll(own, 9)) if label == "smooth" else (own, other)
        )
        runs = {
            "head": [run_of(head * (1 + int(person)))],
            "left_foot": [run_of(left)],
            "right_foot": [run_of(right)],
        }
        segments = tuple(Segment(task, 20 * at, 20 * at + 20) for at, task in enumerate("abc"))
        sessions.append(session_of(runs, participant=person, segments=segments))
    add(tmp_path, sessions, group=LABELS, age={person: 20 + 3 * int(person) for person in LABELS})
    result = result_of(tmp_path, *COMPARE, "--measure", "gamma_intervals.mean", "--measure", "intensity.mean")

    agreement = {(test["node"], *test["groups"]): test["effect"] for test in found(result, "friedman")}
    assert agreement["head", "rough"] == pytest.approx(1) and agreement["left_foot", "rough"] < 0.5
    trend = next(test for test in found(result, "age_trend", "intensity.mean") if test["node"] == "head")
    assert trend["effect"] == pytest.approx(1) and trend["slope_per_year"] > 0
    rough, smooth = (network for network in result["networks"] if not network["task"])
    assert (rough["feedback_share"][1][2], smooth["feedback_share"][1][2]) == (0, 1)
    assert smooth["median_lag_s"][1][2] == pytest.approx(0.09)


def test_a_misspelt_measure_lists_the_nearest(study):
    with pytest.raises(InputError, match=r"nearest are gamma\.scale"):
        result_of(study, *COMPARE, "--measure", "gamma.scael")


def test_stratify_finds_two_kinds_of_mover_and_none_within_one(study, tmp_path):
    spaces = result_of(study, "cohort", "stratify", "--by", "group", "--reference", "rough")["spaces"]
    assert (spaces["noise"]["clusters"], spaces["noise"]["adjusted_rand"], spaces["feet"]) == (2, 1, None)
    assert "in place of pelvis and thighs" in spaces["noise"]["inputs"]["log_nsr"]
    assert (
        spaces["noise"]["median_distance_sd"]["smooth"] > 3 > spaces["noise"]["median_distance_sd"]["rough"]
    )
    alike = add_people(tmp_path / "alike", dict.fromkeys(LABELS, "rough"))
    assert (
        run("cohort", "stratify", "--jobs", 1, "--study", alike)
        .stdout.replace("\n", " ")
        .count("no clusters")
        == 2
    )


def test_the_sweep_removes_a_difference_only_with_the_tremors_band(tmp_path, study):
    sessions = []
    for person in range(16):
        axes = np.column_stack([speed_dps(30, 10 * person + axis, smoothing=7) - 160 for axis in range(3)])
        axes[:, 0] += (person < 8) * 150 * np.sin(2 * np.pi * 5 * np.arange(3000) / 100)
        session = session_of({"head": [run_of(norm(axes), axes={"gyr": axes})]}, participant=str(person))
        sessions.append(replace(session, nodes={"head": replace(session.nodes["head"], level="raw")}))
    add(tmp_path, sessions, group={str(person): "tremor" if person < 8 else "calm" for person in range(16)})
    sweep = ("cohort", "tremor-sweep", "--by", "group", "--low", 3, "--low", 7, "--high", 9, "--reference")
    bands = result_of(tmp_path, *sweep, "calm")["bands"]
    assert [(band["band_hz"], band["differing_nodes"]["tremor"]) for band in bands] == [
        (None, 1),
        ([3, 9], 0),
        ([7, 9], 1),
    ]
    with pytest.raises(StudyError, match="level raw"):
        result_of(study, *sweep, "rough")


def test_a_change_is_held_against_the_other_peoples_repeats(study):
    with pytest.raises(InputError, match="only one visit"):
        result_of(study, "cohort", "track")
    add(study, [person_session(person, label, seed=1) for person, label in LABELS.items()])
    add(study, [person_session("000", "rough", seed=2)])
    result = result_of(study, "cohort", "track", "--participant", "000", "--measure", "gamma_intervals.mean")
    (reliability,), (change,) = result["reliability"], result["changes"]
    assert reliability["people"] == 13 and reliability["icc"] > 0.95
    assert [visit["beyond_sdc"] for visit in change["visits"]] == [False, False, True]


def test_tasks_can_stand_for_visits(tmp_path):
    add_people(tmp_path, LABELS, segments=(Segment("before", 0, 12), Segment("after", 12, 24)))
    result = result_of(
        tmp_path, "cohort", "track", "--tasks-as-visits", "--participant", "007", "--measure", "autonomy"
    )
    assert [visit["visit"] for visit in result["changes"][0]["visits"]] == ["before", "after"]
    assert result["reliability"][0]["people"] == 13
