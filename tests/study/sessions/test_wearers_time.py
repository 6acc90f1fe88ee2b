"""Days are the wearer's, wherever a unit is collected and whatever a computer's clock first said."""

import asyncio
import json
from dataclasses import replace
from datetime import datetime

import pytest

from hil import virtual_time
from hil.motion.playback import Motion
from hil.motion.synthetic import walker
from hil.rig import Rig
from micromove import Study
from micromove.link.fleet import Fleet
from micromove.link.visit import Goal
from micromove.study.registry.units import Unit, enrol
from micromove.study.registry.zones import WearerZone
from micromove.study.sessions.recordings import Recordings, UnitSettings
from micromove.study.sessions.refiling import learn_zone
from tests.summary.command import run

EVENING_S = datetime.fromisoformat("2026-03-10T20:00-07:00").timestamp()
LOS_ANGELES = "America/Los_Angeles"
UNIT = Unit.new("007", "left_wrist", all_day=UnitSettings("daily").start_command(all_day=True).pack())


@pytest.fixture
def worn(tmp_path, monkeypatch):
    """Run `script(rig, lab, house)` with a unit that is worn from that evening on."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MICROMOVE_PASSPHRASE", "correct horse")

    def play(script, *kit_options):
        async def main():
            async with Rig(tmp_path / "rig", start_utc_s=EVENING_S) as rig:
                rig.add(UNIT, Motion.of_node(walker(["head"], duration_s=20).nodes["head"], repeats=True))
                rig.play()
                await script(rig, lab, house)

        with Study("lab") as lab, Study("house") as house:
            enrol(lab.database, UNIT, since_utc_s=EVENING_S - 86400)
            run("device", "kit", "007.kit", "--participant", "007", *kit_options, "--study", "lab")
            run("home", "--setup", "007.kit", "--study", "house")
            virtual_time.run(main())
            assert lab.check().ok
            assert house.check().ok

    return play


async def collect(rig, recordings, goal=None):
    await asyncio.sleep(20)
    async with Fleet(recordings, rig.adapters, [UNIT], goal or Goal()) as fleet:
        await fleet.reach(fleet.goal, 60)


def days(study):
    return [row["day"] for row in json.loads(run("sessions", "--json", "--study", study).stdout)]


@pytest.mark.parametrize("bundle_comes_first", [True, False])
def test_the_lab_learns_the_zone_from_the_homes_bundle(worn, bundle_comes_first):
    async def script(rig, lab, house):
        await collect(rig, Recordings(house.database, rig.host_clock(LOS_ANGELES)))
        if bundle_comes_first:
            lab.merge("house")
        await collect(rig, Recordings(lab.database, rig.host_clock("Europe/Berlin")))
        lab.merge("house")
        assert lab.session("last").nodes["left_wrist"].gaps == ()

    worn(script)
    assert days("lab") == days("house") == ["2026-03-10"]


def test_a_day_that_is_cut_again_is_still_listed_as_daily(worn):
    async def script(rig, lab, house):
        await collect(rig, Recordings(lab.database, rig.host_clock("Europe/Berlin")))
        learn_zone(lab.database, "007", WearerZone(LOS_ANGELES, True, EVENING_S))
        assert lab.sessions()[["day", "level"]].to_numpy().tolist() == [["2026-03-10", "daily"]]

    worn(script)


def test_a_stated_zone_holds_in_the_lab_and_on_a_computer_left_in_utc(worn):
    async def script(rig, lab, house):
        await collect(rig, Recordings(lab.database, rig.host_clock("Europe/Berlin")))
        await collect(rig, Recordings(house.database, rig.host_clock("UTC")))

    worn(script, "--zone", "america/los_angeles")
    assert days("lab") == days("house") == ["2026-03-10"]


@pytest.mark.parametrize(
    ("error_s", "is_restarted"), [(-3 * 86400, False), (1000 - EVENING_S, True), (6 * 3600, False)]
)
def test_a_clock_that_is_put_right_redates_what_it_stored(worn, error_s, is_restarted):
    async def script(rig, lab, house):
        true, errors_s = rig.host_clock(LOS_ANGELES), [error_s]

        def start_command():
            wall = {"wall_s": lambda: true.utc_s() + errors_s[0], "id": f"clock {errors_s[0]}"}
            return Recordings(
                house.database, replace(true, utc_offset_s=true.utc_offset_s + errors_s[0], **wall)
            )

        recordings = start_command()
        command = UnitSettings().start_command()
        await collect(rig, recordings)
        began_s, session = true.utc_s(), recordings.begin([UNIT], command)
        await collect(rig, recordings, Goal(start=command))
        recordings.end(session)
        ended_s = true.utc_s()
        lab.merge("house")
        assert "2026-03-10" not in days("lab")

        errors_s[0] = 0
        await collect(rig, start_command() if is_restarted else recordings, Goal(stop=recordings.has_ended))
        lab.merge("house")
        for study in (house, lab):
            guided, day = sorted(
                map(study.session, study.sessions()["id"]), key=lambda one: one.id != session
            )
            assert guided.started_utc_s == pytest.approx(began_s, abs=0.1)
            assert guided.duration_s == pytest.approx(ended_s - began_s, abs=0.1)
            assert day.started_utc_s == pytest.approx(EVENING_S, abs=5)
            assert day.duration_s > 55

    worn(script)
    assert days("lab") == days("house") == ["2026-03-10"] * 2
