"""When a running station writes to its outbox."""

import shutil

import pytest

from micromove import Study
from micromove.home.courier import Courier
from micromove.study.outbox import envelope
from micromove.study.outbox.sending import set_outbox
from micromove.study.outbox.trust import issue_permit, read_identity, update_setup
from micromove.study.sessions.host_clock import HostClock
from micromove.study.sessions.recordings import Recordings

STARTED_UTC_S = 1_800_000_000


class Station:
    """Ticks a courier once a minute, on a clock of its own."""

    def __init__(self, study, outbox):
        self.study, self.outbox, self.minute, self.errors = study, outbox, 0, []
        clock = HostClock(lambda: 1000 + 60.0 * self.minute, STARTED_UTC_S - 1000)
        self.courier = Courier(Recordings(study.database, clock), self.errors.append)

    def run_until(self, minute, *, is_busy=False):
        while self.minute < minute:
            self.courier.tick(None, is_busy=is_busy)
            self.minute += 1

    def written(self):
        """The minute at which each file was written, and for how many the station had then been awake."""
        identity = read_identity(self.study.database.folder)
        parcels = [envelope.unseal(path.read_bytes(), identity)[0] for path in self.outbox.iterdir()]
        return sorted(
            ((parcel["written_utc_s"] - STARTED_UTC_S) / 60, parcel["health"]["awake_s"] / 60)
            for parcel in parcels
        )


@pytest.fixture
def station(tmp_path):
    with Study(tmp_path / "home") as study:
        update_setup(tmp_path / "home", permit=issue_permit(study.database, set()))
        set_outbox(tmp_path / "home", tmp_path / "sync")
        yield Station(study, tmp_path / "sync")


def test_it_writes_on_starting_ten_minutes_later_and_then_every_hour(station):
    station.run_until(200)
    assert station.written() == [(0, 0), (10, 10), (70, 70), (130, 130), (190, 190)]


def test_it_begins_again_when_the_computer_wakes(station):
    station.run_until(20)
    station.minute = 40
    station.run_until(115)
    assert station.written() == [(0, 0), (10, 10), (40, 0), (50, 10), (110, 70)]


@pytest.mark.parametrize(("ends", "writes"), [(22, 25), (90, 90)])
def test_a_task_is_never_held_up_and_its_data_follows_within_five_minutes(station, ends, writes):
    station.run_until(20)
    station.run_until(ends, is_busy=True)
    station.run_until(ends + 10)
    assert [minute for minute, _ in station.written()] == [0, 10, writes]


def test_an_outbox_that_is_away_is_warned_of_once_and_tried_every_five_minutes(station):
    shutil.rmtree(station.outbox)
    station.run_until(22)
    station.outbox.mkdir()
    station.run_until(90)
    assert [minute for minute, _ in station.written()] == [25, 85]
    assert ["is not there" in error for error in station.errors] == [True]
