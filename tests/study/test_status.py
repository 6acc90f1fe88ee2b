from datetime import UTC, datetime

from micromove import Study
from micromove.protocols.schedule import Schedule
from micromove.study.outbox.homes import Heard, save_heard
from micromove.study.registry.forgotten import person_digest
from micromove.study.registry.schedules import set_schedule
from micromove.study.registry.units import Unit, enrol
from micromove.study.registry.zones import WearerZone, note_zone
from micromove.study.status import study_status


def noon_s(day):
    return datetime(2026, 3, day, 12, tzinfo=UTC).timestamp()


def test_a_home_whose_last_days_never_arrived_still_needs_attention(tmp_path):
    with Study(tmp_path) as study:
        database = study.database
        enrol(database, Unit.new("007", "head"))
        note_zone(database, "007", WearerZone("UTC", True, 0))
        set_schedule(database, "007", Schedule(start="2026-03-01", days=14))

        def troubles(written_day=None):
            if written_day:
                health = {"awake_s": 0, "problem": None, "foreign_units": []}
                save_heard(
                    database, "home", Heard([person_digest("007")], noon_s(written_day), health, 1, [])
                )
            (person,) = study_status(database, noon_s(25))["participants"]
            return [trouble["kind"] for trouble in person["troubles"]]

        assert [troubles(), troubles(14), troubles(15)] == [["silent"], ["silent"], []]
