"""States, tremor and alignment on a synthetic day whose answers are planted."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import micromove as mm
from hil.motion import synthetic_day as day
from micromove.measures.stability import days_needed
from micromove.names import duration_text
from micromove.session.model import Marker, Segment
from micromove.session.shares import share_of
from micromove.study.sessions.imports import add_sessions
from micromove.summary.alignment import Alignment
from tests.summary.command import run

DAY = day.short_day()


def with_runs(session, change, sites=day.SITES):
    nodes = {
        site: replace(session.nodes[site], runs=tuple(change(session.nodes[site].runs[0]))) for site in sites
    }
    return replace(session, nodes=nodes)


def spans(items):
    return [(item["start_s"], item["end_s"]) for item in items]


def assert_planted(summary):
    np.testing.assert_allclose(spans(summary["activity"]["walking_bouts"]), day.WALKS_S, atol=1.5)
    # The trunk turns for a second on each side of the planted times, and lying is only where it has settled.
    settled_s = np.add(day.LYING_S, [1, -1])
    np.testing.assert_allclose(spans(summary["states"]["lying"]["segments"]), [settled_s], atol=1.5)
    assert summary["activity"]["cadence_spm"] == pytest.approx(day.CADENCE_SPM, rel=0.02)
    tremor = summary["nodes"][day.TREMOR_SITE]["tremor"]
    assert tremor["frequency_hz"] == pytest.approx(day.TREMOR_HZ, abs=0.06)
    assert tremor["amplitude_dps"] == pytest.approx(day.TREMOR_DPS, rel=0.04)
    assert tremor["share"] == pytest.approx(np.ptp(day.TREMOR_S) / day.DURATION_S, abs=0.02)
    assert summary["nodes"]["left_wrist"]["tremor"]["share"] == 0


@pytest.fixture(scope="module")
def summary():
    return mm.summarize(DAY, "activity,tremor", align="medication", align_minutes=0.5, sensor_height_m=1)


def test_what_was_planted_is_found(summary):
    assert_planted(summary)
    json.dumps(summary, allow_nan=False)
    assert sum(summary["activity"]["seconds"].values()) == pytest.approx(day.DURATION_S)
    assert summary["unavailable"]["nodes.lumbar.tremor"] == "it needs a sensor at a wrist or a hand"
    # A pendulum of 1 m that bobs by 0.25 g at 1.8 Hz, with mobgap's factor of 1.147.
    bob_m = 2 * 0.25 * 9.81 / (2 * np.pi * 1.8) ** 2
    speed_mps = 1.147 * 2 * np.sqrt(2 * bob_m - bob_m**2) * 1.8
    assert summary["activity"]["speed_mps"] == pytest.approx(speed_mps, rel=0.06)


def test_a_state_has_the_figures_of_its_own_time_and_changes_no_others(summary):
    walks = tuple(Segment("walk", *span) for span in spans(summary["activity"]["walking_bouts"]))
    task = mm.summarize(replace(DAY, segments=walks))["tasks"]["walk"]
    state = summary["states"]["walking"]
    assert state.keys() >= task.keys() and state["duration_s"] == pytest.approx(task["duration_s"])
    for site in day.SITES:
        assert state["nodes"][site]["gamma"]["scale"] == pytest.approx(task["nodes"][site]["gamma"]["scale"])
        assert state["nodes"][site]["coverage"] == pytest.approx(1, abs=1e-3)
    assert state["granger"]["segments"][0][1] == 1
    plain = mm.summarize(DAY)
    assert plain["granger"] == summary["granger"]
    assert plain["nodes"]["lumbar"].items() <= summary["nodes"]["lumbar"].items()


def test_a_lag_while_walking_is_found_across_short_bouts():
    from hil.motion.synthetic import PLANTED_LAG_S, walker
    from micromove.session.shares import during

    bouts_s = np.array([(start, start + 6.3) for start in range(0, 120, 10)])
    granger = mm.summarize(during(walker(["lumbar", "left_wrist"], duration_s=120), bouts_s))["granger"]
    assert granger["lag_s"][0][1] == pytest.approx(PLANTED_LAG_S, abs=0.011)


def test_the_dose_is_seen_to_relieve_the_tremor(summary):
    steps = summary["aligned"]["steps"]
    shares = {
        step["from_minutes"]: step["nodes"][day.TREMOR_SITE]["tremor"]["share"] for step in steps.values()
    }
    assert shares == pytest.approx({-1: 1, -0.5: 1, 0: 0.43, 0.5: 0, 1: 0, 1.5: 0}, abs=0.01)
    assert steps["+0.5 to +1 min"]["activity"]["seconds"]["walking"] == pytest.approx(30, abs=1)
    with pytest.raises(mm.InputError, match="no marker 'fall' to align to: it has medication"):
        mm.summarize(DAY, align="fall")


def test_time_after_a_dose_ends_at_the_next():
    session = replace(DAY, markers=(Marker(-10, "dose"), Marker(70, "dose")))
    dose = Alignment("dose", 1)
    assert dose.spans_ms(session, 1).tolist() == [[50_000, 70_000], [130_000, 190_000]]
    assert dose.spans_ms(session, -2).tolist() == [[0, 10_000]]


def test_it_does_not_matter_how_the_sensors_are_strapped_on():
    turn = Rotation.from_euler("xyz", [40, 170, -75], degrees=True)
    turned = with_runs(DAY, lambda run: [replace(run, axes={k: turn.apply(v) for k, v in run.axes.items()})])
    assert_planted(mm.summarize(turned, "activity,tremor"))


def test_the_firmware_gives_the_same_day():
    from tools.daily_scores import through_firmware

    summary = mm.summarize(through_firmware(DAY), "activity,tremor,bands")
    assert_planted(summary)
    assert {node["level"] for node in summary["nodes"].values()} == {"daily"}
    assert "record at level speed" in summary["unavailable"]["nodes.lumbar.bands"]
    assert any("pool 3.7 min outside any task" in warning for warning in summary["warnings"])


def test_nothing_is_guessed():
    wrists = mm.summarize(with_runs(DAY, lambda run: [run], day.SITES[1:]), "activity")
    assert wrists["activity"] is wrists["states"] is None and "trunk" in wrists["unavailable"]["activity"]

    no_walk = mm.summarize(with_runs(DAY, lambda run: [share_of(run, 165 * 104, run.samples)]), "activity")
    assert no_walk["activity"]["seconds"]["lying"] is None and no_walk["states"] == {}
    assert "no walking" in no_walk["unavailable"]["activity.seconds.lying"]

    weightless = with_runs(DAY, lambda run: [replace(run, axes={"acc": run.axes["acc"] / 9.81})])
    reasons = mm.summarize(weightless, "activity,tremor")["unavailable"]
    assert "gravity" in reasons["activity"] and "gyro" in reasons["nodes.left_wrist.tremor"]


def test_long_stillness_is_neither_a_posture_nor_time_without_tremor():
    still = np.isin(np.arange(day.DURATION_S * 104) // 104, [*range(40, 110), *range(185, 200)])
    summary = mm.summarize(with_runs(DAY, lambda run: [replace(run, still=still)]), "activity,tremor")
    seconds = summary["activity"]["seconds"]
    assert seconds["still"] == 70 and seconds["lying"] == pytest.approx(38, abs=2)
    assert summary["nodes"]["left_wrist"]["tremor"]["windows"] == (220 - 68) // 4


def test_a_walk_that_is_full_of_gaps_gets_no_cadence():
    riddled = with_runs(
        DAY, lambda run: [share_of(run, at, at + 30) for at in range(0, 4000, 37)], ["lumbar"]
    )
    activity = mm.summarize(riddled, "activity")["activity"]
    assert activity["bouts"] == 1 and activity["cadence_spm"] is None


def test_a_knock_is_no_tremor():
    def knocked(run):
        since_s = np.arange(run.samples) / 104 % 4 - 1.5
        ringing = 80 * np.exp(-np.abs(since_s) / 0.1) * np.sin(2 * np.pi * 5 * since_s)
        return [replace(run, axes={"gyr": run.axes["gyr"] + ringing[:, None]})]

    summary = mm.summarize(with_runs(DAY, knocked, ["left_wrist"]), "tremor")
    assert summary["nodes"]["left_wrist"]["tremor"]["share"] == 0


def test_a_cohort_selects_a_state_and_a_person_gets_their_days(tmp_path, summary):
    sessions = [
        replace(
            day.short_day(seed=seed, participant="p", started_utc_s=1.7e9 + 86400 * at), zone="Asia/Tokyo"
        )
        for seed, at in enumerate((0, 1, 3))
    ]
    with mm.Study(tmp_path) as study:
        add_sessions(study.database, sessions, {"p": {"sensor_height_m": "1.0"}})
        table = mm.tidy_table(mm.Cohort(study, jobs=1, state="walking"))
        stored = mm.summarize(study.session(table["session"][0]), "activity")
    scales = table.query("node == 'lumbar' and measure == 'gamma.scale'")
    walking = summary["states"]["walking"]["nodes"]["lumbar"]["gamma"]["scale"]
    assert set(scales["state"]) == {"walking"} and scales["value"].iloc[0] == pytest.approx(walking, rel=1e-3)
    assert stored["activity"]["speed_mps"] == pytest.approx(summary["activity"]["speed_mps"], rel=1e-3)

    run("report", "--participant", "p", "--out", tmp_path / "days.html", "--study", tmp_path)
    page = (tmp_path / "days.html").read_text()
    # The days are Tokyo's, and the one without a recording has its row.
    assert all(f"2023-11-{date}" in page for date in (15, 16, 17, 18)) and "2023-11-14" not in page
    assert "days needed" in page and "Signatures of walking" in page


def test_the_days_that_a_figure_needs():
    assert days_needed([1.0, 2.0]) is None
    # The logarithms have an SD of 0.1, and Student's t for 2 degrees of freedom is 4.303.
    assert days_needed(np.exp([-0.1, 0, 0.1]).tolist()) == np.ceil((4.303 * 0.1 / np.log(1.1)) ** 2)


def test_a_model_keeps_its_state(tmp_path):
    walks = [
        with_runs(
            day.short_day(seed=seed, participant=f"p{seed}"),
            lambda run: [share_of(run, 0, 40 * 104)],
            ["lumbar"],
        )
        for seed in range(10)
    ]
    model = tmp_path / "model.json"
    with mm.Study(tmp_path / "study") as study:
        add_sessions(study.database, walks, {f"p{seed}": {"group": "ab"[seed % 2]} for seed in range(10)})
        mm.train_classifier(mm.Cohort(study, jobs=1, state="walking"), "group", model, positive="a")
        assert mm.apply_classifier(mm.Cohort(study, jobs=1), model)["state"] == "walking"
        with pytest.raises(mm.InputError, match="trained on the state walking"):
            mm.apply_classifier(mm.Cohort(study, state="lying"), model)
    assert json.loads(model.read_text())["version"] == 2
    options = ("--state", "walking", "--jobs", 1, "--study", tmp_path / "study", "--json")
    assert json.loads(run("cohort", "compare", "--by", "group", *options).stdout)["state"] == "walking"


def test_long_times_are_said_in_long_units():
    said = [duration_text(seconds) for seconds in (179, 2700, 59_400, 31 * 86400)]
    assert said == ["179.0 s", "45.0 min", "16.5 h", "31.0 days"]
