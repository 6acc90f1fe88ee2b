import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from micromove import extract_mms
from micromove.measures.windows import measure_windows
from micromove.session.model import Segment
from micromove.summary import summarize
from tests.session.builders import run_of, session_of, speed_dps


def follower(speed, samples):
    return np.roll(speed, samples) + 0.3 * speed_dps(len(speed) / 100, 99)


def pair(speed, other, **fields):
    return session_of({"head": [run_of(speed)], "chest": [run_of(other)]}, **fields)


@pytest.fixture(scope="module")
def summary():
    return summarize(pair(speed_dps(30), follower(speed_dps(30), 3)))


def test_the_keys_that_scripts_rely_on(summary):
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    facts = {"schema": 1, "method": "peak", "rate_hz": 100, "duration_s": 30, "warnings": [], "tasks": {}}
    assert summary.items() >= facts.items()
    assert summary["nodes"]["head"].keys() >= {"spikes", "coverage", "autonomy", "control", "agency"}
    for fit in ("gamma", "gamma_shifted", "gamma_intervals"):
        assert summary["nodes"]["head"][fit].keys() >= {"shape", "scale", "shape_ci", "scale_ci"}
    assert summary["granger"]["nodes"] == ["head", "chest"]
    assert all(np.shape(summary["granger"][key]) == (2, 2) for key in ("gc", "lag_s", "p", "force"))


def test_node_figures_follow_their_definitions(summary):
    node, spikes = summary["nodes"]["head"], extract_mms(speed_dps(30))
    for key, values in (
        ("gamma", spikes.amplitude),
        ("gamma_shifted", spikes.amplitude - 0.5),
        ("gamma_intervals", np.diff(spikes.index) / 100),
    ):
        assert node[key]["scale"] == pytest.approx(stats.gamma.fit(values, floc=0)[2])
    train = np.zeros(3000)
    train[spikes.index] = spikes.amplitude
    windows = measure_windows(train[: 3 * 781].reshape(3, 781), np.arange(3) * 781)
    autonomy = np.mean([window.autonomy for window in windows.values()])
    control = -math.log(node["gamma"]["scale"])
    assert (node["spikes"], node["windows"], node["coverage"]) == (spikes.index.size, 3, 1)
    assert [node["autonomy"], node["control"], node["agency"]] == pytest.approx(
        [autonomy, control, autonomy / control]
    )


def test_a_planted_lag_is_found_from_source_to_target(summary):
    granger, bits = summary["granger"], summary["transfer_entropy"]["corrected"]
    assert granger["lag_s"][0][1] == pytest.approx(0.03)
    assert granger["force"][0][1] == pytest.approx(granger["gc"][0][1] / 0.03)
    assert granger["gc"][0][1] > 10 * granger["gc"][1][0]
    assert bits[0][1] > 0.2 > bits[1][0]


def test_a_lag_is_found_between_nodes_with_other_rates_and_starts():
    time_s, source = np.arange(6000) / 100, speed_dps(60, smoothing=9)
    later = np.interp(2.004 + np.arange(5600) / 101.5 - 0.2, time_s, source)
    runs = {"head": [run_of(source)], "chest": [run_of(later, 2.004, rate_hz=101.5)]}
    assert summarize(session_of(runs))["granger"]["lag_s"][0][1] == pytest.approx(0.2, abs=0.01)


def test_each_task_is_measured_alone_and_the_whole_takes_medians():
    speed = speed_dps(60)
    other = np.concatenate(
        [follower(part, lag) for part, lag in zip(np.split(speed, 3), (5, 9, 30), strict=True)]
    )
    segments = tuple(Segment(task, 20 * at, 20 * at + 20) for at, task in enumerate("abc"))
    summary = summarize(pair(speed, other, segments=segments))
    tasks = summary["tasks"].values()
    assert [task["granger"]["lag_s"][0][1] for task in tasks] == pytest.approx([0.05, 0.09, 0.3])
    assert [task["nodes"]["head"]["spikes"] for task in tasks] == [
        extract_mms(part).index.size for part in np.split(speed, 3)
    ]
    assert summary["granger"]["gc"][0][1] == np.median([task["granger"]["gc"][0][1] for task in tasks])
    assert summary["granger"]["lag_s"][0][1] == pytest.approx(0.09)


def test_free_wear_is_cut_into_epochs():
    speed = speed_dps(540)
    other = np.concatenate([follower(speed[:36000], 5), speed_dps(180, 7)])
    granger = summarize(pair(speed, other))["granger"]
    assert (granger["segments"][0][1], granger["edge_share"][0][1]) == (3, pytest.approx(2 / 3))


def test_stillness_is_masked_like_a_gap_but_counts_as_recorded():
    speed = speed_dps(30)
    speed[1000:1500] = np.random.default_rng(0).uniform(0, 0.2, 500)
    runs = {"still": [run_of(speed)], "gap": [run_of(speed[:1000]), run_of(speed[1500:], 15)]}
    still, gap = summarize(session_of(runs))["nodes"].values()
    for key in ("spikes", "gamma", "windows", "autonomy"):
        assert still[key] == gap[key] is not None
    assert (still["coverage"], still["still_share"]) == pytest.approx((1, 1 / 6))
    assert (gap["coverage"], gap["still_share"]) == pytest.approx((5 / 6, 0))


def test_every_null_figure_has_its_reason():
    runs = {
        "head": [run_of(speed_dps(20))],
        "chest": [run_of(speed_dps(20, 1))],
        "short": [run_of(speed_dps(0.5))],
        "resting": [run_of(np.zeros(2000))],
        "regular": [run_of(np.tile([1.0, 5.0], 1000))],
        "lost": [],
    }
    summary = summarize(session_of(runs, segments=(Segment("walk", 0, 20),)))
    reasons = summary["unavailable"]
    for name, node in summary["tasks"]["walk"]["nodes"].items():
        for key, value in node.items():
            assert bool(reasons.get(f"nodes.{name}.{key}")) == (value is None)
            assert bool(reasons.get(f"tasks.walk.nodes.{name}.{key}")) == (value is None)
    for key, cause in {
        "nodes.short.gamma": "needs 20 spikes",
        "nodes.short.autonomy": "7.8 s window",
        "nodes.resting.agency": "still throughout",
        "nodes.regular.control": "all alike",
        "nodes.lost.gamma": "nothing was recorded",
        "granger.resting": "move together",
        "granger.lag_s": "only for an edge",
    }.items():
        assert cause in reasons[key]
    assert summary["granger"]["gc"][0][1] > 0
    assert summary["granger"]["lag_s"][0][1] is None


def test_pairs_need_two_nodes_on_one_clock():
    both = pair(speed_dps(10), speed_dps(10, 1))
    head, chest = both.nodes.values()
    rebooted = replace(chest, runs=(replace(chest.runs[0], unaligned="it rebooted"),))
    for nodes, cause in (
        ({"head": head}, "two nodes"),
        ({"head": head, "chest": replace(chest, clock="file 2")}, "share no clock"),
        ({"head": head, "chest": rebooted}, "it rebooted"),
    ):
        summary = summarize(replace(both, nodes=nodes))
        assert summary["granger"] is summary["transfer_entropy"] is None
        assert cause in summary["unavailable"]["granger"]
        assert all(node["gamma"] for node in summary["nodes"].values())


def test_a_recording_that_is_all_gaps_says_so():
    runs = [run_of(np.full(2, 50.0), at / 10) for at in range(100)]
    assert "gaps cut" in summarize(session_of({"head": runs}))["unavailable"]["nodes.head.gamma"]
