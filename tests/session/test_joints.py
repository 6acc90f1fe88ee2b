"""Joint signals: on a synthetic hinge that is carried around, and on a real walk."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import micromove as mm
from micromove.session.joints import ORIENTATION, joint_session
from micromove.session.model import Node, Run, Session

RATE_HZ = 100
TIMES_S = np.arange(60 * RATE_HZ) / RATE_HZ
SIGNAL = "joint-angular-speed"


def wave(hz, phase=0):
    return np.sin(2 * np.pi * hz * TIMES_S + phase)


def sensor_node(site, orientation, sensors):
    turns = (orientation[:-2].inv() * orientation[2:]).as_rotvec(degrees=True) * RATE_HZ / 2
    carried_mps2 = np.column_stack([2 * wave(1.8), wave(0.9, 1), 9.81 + wave(1.8, 2)])
    axes = {
        "gyr": np.pad(turns, ((1, 1), (0, 0)), "edge"),
        "acc": orientation.inv().apply(carried_mps2),
        "mag": orientation.inv().apply([0, 20, -40]),
        ORIENTATION: orientation.as_rotvec(),
    }
    knots, never = np.array([0, len(TIMES_S)]), np.zeros(len(TIMES_S), bool)
    speed = np.linalg.norm(axes["gyr"], axis=1)
    run = Run(knots, knots / RATE_HZ, never, never, signal=speed, axes={key: axes[key] for key in sensors})
    return Node(site, "p1", "raw", (run,))


def hinge(sensors, swing_deg=30):
    """A thigh that turns about all axes, and a shank whose sensor sits askew."""
    thigh = Rotation.from_euler("zyx", np.column_stack([2 * wave(0.1), 0.4 * wave(0.9), 0.2 * wave(0.6)]))
    knee = Rotation.from_rotvec(np.outer(swing_deg * wave(1.1), [0, 1, 0]), degrees=True)
    shank = thigh * knee * Rotation.from_euler("zx", [2.0, 0.5])
    nodes = {s: sensor_node(s, o, sensors) for s, o in (("left_thigh", thigh), ("left_shank", shank))}
    return Session(nodes, 60, RATE_HZ, "peak", "angular-speed", "files", synthetic=True)


def knee_signal(session, signal=SIGNAL):
    (run,) = joint_session(session, signal).nodes["left_knee"].runs
    return np.asarray(run.signal)


@pytest.mark.parametrize(
    ("sensors", "error_dps"), [(("gyr", ORIENTATION), 0.5), (("gyr", "acc", "mag"), 2), (("gyr", "acc"), 2)]
)
@pytest.mark.parametrize("swing_deg", [30, 0])
def test_a_carried_hinge_gives_its_own_speed(sensors, error_dps, swing_deg):
    true_dps = np.abs(swing_deg * 2 * np.pi * 1.1 * wave(1.1, np.pi / 2))
    assert np.sqrt(np.mean((knee_signal(hinge(sensors, swing_deg)) - true_dps) ** 2)) < error_dps


def test_a_hinge_gives_its_own_acceleration():
    true = np.abs(30 * (2 * np.pi * 1.1) ** 2 * wave(1.1))
    measured = knee_signal(hinge(("gyr", ORIENTATION)), "joint-angular-acceleration")
    assert measured[5:-5] == pytest.approx(true[5:-5], abs=0.05 * true.max())


def test_only_a_guessed_heading_is_warned_of():
    assert "heading of left_knee" in joint_session(hinge(("gyr", "acc")), SIGNAL).warnings[0]
    assert not joint_session(hinge(("gyr", "acc", "mag")), SIGNAL).warnings


def test_joints_that_share_a_sensor_are_named_and_their_pair_figures_say_so():
    knee = hinge(("gyr", ORIENTATION))
    assert not any("share a sensor" in text for text in mm.summarize(joint_session(knee, SIGNAL))["warnings"])
    foot = replace(knee.nodes["left_thigh"], site="left_foot")
    summary = mm.summarize(joint_session(replace(knee, nodes={**knee.nodes, "left_foot": foot}), SIGNAL))
    assert any("share a sensor: left_knee with left_ankle" in text for text in summary["warnings"])
    assert mm.pair_table(summary)["note"].str.contains("share a sensor").all()


def test_a_joint_gets_no_states():
    summary = mm.summarize(joint_session(hinge(("gyr", "acc")), SIGNAL), measures="activity")
    assert "not a joint's" in summary["unavailable"]["activity"]


def test_a_joint_gets_no_rest_tremor():
    summary = mm.summarize(joint_session(hinge(("gyr", "acc")), SIGNAL), measures="tremor")
    assert summary["nodes"]["left_knee"]["tremor"] is None
    assert "not a joint's" in summary["unavailable"]["nodes.left_knee.tremor"]


def test_it_names_what_a_joint_needs():
    with pytest.raises(mm.InputError, match="accelerometer's axes of left_thigh"):
        joint_session(hinge(("gyr",)), SIGNAL)
    session = hinge(("gyr", "acc"))
    with pytest.raises(mm.InputError, match="two neighbouring sites"):
        joint_session(replace(session, nodes={"left_thigh": session.nodes["left_thigh"]}), SIGNAL)


def test_fused_orientations_against_the_suits_own(recordings, monkeypatch):
    segments = []
    monkeypatch.setattr(
        "micromove.session.joints.joint_session",
        lambda session, _: segments.append(session) or session,
    )
    mm.read_session(next((recordings / "fullbody-16imu").glob("*.mat")), gyro_unit="rad/s", signal=SIGNAL)
    (given,) = segments
    nodes = {
        name: replace(
            node, runs=tuple(replace(run, axes={k: run.axes[k] for k in ("gyr", "acc")}) for run in node.runs)
        )
        for name, node in given.nodes.items()
    }
    own, fused = (joint_session(session, SIGNAL).nodes for session in (given, replace(given, nodes=nodes)))
    agreement = {
        name: np.corrcoef(own[name].runs[0].signal, fused[name].runs[0].signal)[0, 1] for name in own
    }
    assert len(own) == 14
    # The suit had no magnetometer, so its own headings are no truth, and they get a warning.
    assert min(agreement.values()) > 0.8
    assert "right_shoulder" in " ".join(w for w in joint_session(given, SIGNAL).warnings if "north" in w)
