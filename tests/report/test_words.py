"""What reports and terminals say in words."""

from dataclasses import replace

import pytest

import micromove as mm
from hil.motion import synthetic_day as day
from hil.motion.synthetic import walker
from micromove.report import cohort_findings, content, session_text
from micromove.report.cohort_findings import of_comparison
from micromove.report.day_plots import day_items
from micromove.report.drawing import matrices
from micromove.report.group_plots import panels_for
from micromove.session.joints import joint_session
from micromove.session.preparation import prepared
from micromove.study.sessions.imports import add_sessions
from micromove.summary.wear_days import WearDays
from tests.session.test_joints import hinge


@pytest.mark.parametrize(
    ("scale", "limits", "expected"),
    [
        (0.00118, [9.54e-4, 0.00146], ("0.00118", "0.00095 to 0.00146")),
        (8.123e-5, [7e-5, 1.1e-4], ("0.0000812", "0.0000700 to 0.0001100")),
    ],
)
def test_an_nsr_has_three_digits_and_its_limits_have_its_decimals(scale, limits, expected):
    gamma = {"scale": scale, "scale_ci": limits}

    assert (content.nsr(gamma), content.nsr_interval(gamma)) == expected


def test_an_interval_with_negative_or_missing_ends_is_readable():
    assert content.interval([-0.9, -0.25], ".2f") == "-0.90 to -0.25"
    assert content.interval([None, 0.5], ".2f") == "- to 0.50"


def test_a_day_says_what_its_sensors_cannot_show():
    wear = WearDays()
    wear.add(walker(["left_foot"], duration_s=5))

    states, tremor = next(item for item in day_items(wear) if isinstance(item, list))
    assert states.startswith("Activity is not shown, since it needs a sensor on the trunk")
    assert tremor.startswith("Rest tremor is not shown.")


def test_a_days_findings_give_its_states_and_warn_that_the_nsr_pools_them():
    text = " ".join(session_text.findings(mm.summarize(day.short_day(), "activity,tremor")))

    assert "min of walking, and 0.6 min of lying" in text
    assert "0.0% of the windows at left_wrist" in text
    assert "That NSR pools all" in text
    assert text.endswith("See 1 warning under Data quality.")


def test_a_joints_report_does_not_miss_a_trunk_sensor(tmp_path):
    joint = joint_session(hinge(("gyr", "ori")), "joint-angular-speed")
    mm.write_report(joint, tmp_path / "joint.html", "activity")

    text = (tmp_path / "joint.html").read_text(encoding="utf-8")
    assert "use --signal angular-speed" in text
    assert "there is none" not in text and "<h2>The day" not in text


def test_a_persons_days_leave_out_a_session_that_was_filtered_otherwise(tmp_path):
    older, latest = (
        replace(
            walker(["left_foot"], duration_s=5, seed=at, participant="p"), started_utc_s=1.7e9 + 86400 * at
        )
        for at in range(2)
    )
    older = prepared(older, {"low_pass_hz": 12, "removes_bias": False})
    with mm.Study(tmp_path / "study") as study:
        add_sessions(study.database, [older, latest], {})
        (warning,) = mm.write_days_report(study, "p", tmp_path / "days.html")

    assert "was not filtered as the latest was" in warning
    assert "mobgap" not in (tmp_path / "days.html").read_text(encoding="utf-8")


def test_a_classifiers_finding_names_what_else_tells_the_groups_apart():
    confounds = [{"factor": "device", "flagged": True}, {"factor": "age", "flagged": False}]
    result = {"auc": 0.9, "auc_ci": [0.7, 0.98], "baselines": {}, "confounds": confounds}

    assert cohort_findings.of_classifier(result).endswith("also differ in device, which could be the cause.")


def test_a_small_share_is_not_drawn_bright_and_an_empty_matrix_is_not_drawn():
    panels = {"share": [[None, 0.01], [0.01, None]], "lag": [[None, None], [None, None]]}

    images = [image for axes in matrices("ab", panels, shares=["share"]).axes for image in axes.images]
    assert [image.get_clim() for image in images] == [(0, 1)]


def test_panels_that_do_not_fit_are_counted():
    _, panels = panels_for([f"site {at}" for at in range(19)], "", "")

    assert panels[-1].get_title() == "site 15\n(and 3 more, not drawn)"


def test_the_findings_name_a_confound_only_if_the_tests_do_not_allow_for_it():
    test = {
        "test": "adjusted",
        "q": 0.001,
        "effect": 1,
        "measure": "m",
        "node": "n",
        "target": "",
        "task": "",
    }
    result = {"groups": {"a": 9, "b": 9}, "tests": [test], "confounds": [{"factor": "age", "flagged": True}]}

    assert "also differ in age" in of_comparison(result | {"adjusted_for": ["sex"]})
    assert "also differ" not in of_comparison(result | {"adjusted_for": ["Age"]})
    assert "could not be compared" in of_comparison(result | {"adjusted_for": ["age"], "tests": []})
