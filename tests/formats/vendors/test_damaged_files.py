"""A binary file that is damaged, or is not laid out as expected, is refused or read with a warning."""

import struct

import edfio
import h5py
import numpy as np
import pytest
from scipy.io import savemat

from micromove.errors import InputError
from micromove.formats import read_session
from tests.formats.samples import gyro_dps, warned
from tests.formats.vendors.test_binary_files import write_c3d

GYRO = gyro_dps(500)
TIME_S = np.arange(500) / 100


@pytest.mark.parametrize(
    ("variables", "reason"),
    [
        ({"t": np.array(["10:00:00"] * 500, object), "gyr": GYRO}, "does not hold numbers"),
        ({"t": TIME_S, "gyr": GYRO.T}, "save it transposed"),
        ({"t": TIME_S, "wrist_l": {"gyr": GYRO}, "left_wrist": {"gyr": 2 * GYRO}}, "name the same sensor"),
        ({"fs": np.nan, "gyr": GYRO}, "gives no time and no rate"),
    ],
)
def test_a_matlab_file_of_another_layout_is_refused(path, variables, reason):
    savemat(path, variables, appendmat=False)
    with pytest.raises(InputError, match=reason):
        read_session(path)


@pytest.mark.parametrize("stated_hz", [np.nan, np.inf, -100])
def test_a_rate_that_is_no_rate_gives_way_to_the_timestamps(path, stated_hz):
    savemat(path, {"fs": stated_hz, "t": TIME_S, "gyr": GYRO}, appendmat=False)
    session = read_session(path, gyro_unit="deg/s")
    assert (session.nominal_rate_hz, session.warnings) == (100, ())


def test_a_matlab_copy_that_was_broken_off(path):
    savemat(path, {"t": TIME_S, "gyr": GYRO}, appendmat=False)
    whole = path.read_bytes()
    for lost in (1000, 10_000):  # part of the last axis, and most of all three
        path.write_bytes(whole[:-lost] + bytes(lost))
        assert warned(read_session(path), "ends in zeros")
    path.write_bytes(whole + whole)
    with pytest.raises(InputError, match="damaged or cut-off"):
        read_session(path)


def test_mobilised_timestamps_that_do_not_fit_the_samples_are_warned_of(path):
    unit = {"Gyr": GYRO, "Fs": 100, "Timestamp": TIME_S[:-5]}
    savemat(path, {"data": {"Test": {"SU": {"LowerBack": unit}}}}, appendmat=False)
    assert warned(read_session(path), "gaps cannot be seen")


@pytest.mark.parametrize(
    ("datasets", "reason"),
    [
        ({"Sensors": GYRO}, "not APDM's"),
        ({"Sensors/wrist": GYRO}, "not APDM's"),
        ({"Sensors/1/Time": TIME_S, "Sensors/1/Gyroscope/x": TIME_S}, "damaged or cut-off"),
    ],
)
def test_another_programs_hdf5_is_refused(path, datasets, reason):
    with h5py.File(path, "w") as file:
        file.update(datasets)
    with pytest.raises(InputError, match=reason):
        read_session(path)


def test_an_hdf5_copy_that_ends_in_zeros_is_called_damaged(path):
    with h5py.File(path, "w") as file:
        file.update({"Sensors/1/Gyroscope": GYRO / 60, "Sensors/1/Time": TIME_S * 1e6})
        lost = h5py.h5o.get_info(file["Sensors/1/Time"].id).addr
    whole = path.read_bytes()
    path.write_bytes(whole[:lost].ljust(len(whole), b"\0"))
    with pytest.raises(InputError, match="damaged or cut-off"):
        read_session(path)


def test_an_edf_that_is_cut_off_or_has_lost_its_range(path):
    edfio.Edf([edfio.EdfSignal(GYRO[:, 0], 100, label="ECG", physical_range=(-777, 777))]).write(path)
    whole = path.read_bytes()
    path.write_bytes(whole[:-10])
    session = read_session(path)
    assert (session.duration_s, len(session.warnings)) == (pytest.approx(4), 1)
    assert warned(session, "is cut off")
    path.write_bytes(whole.replace(b"-777", b"-7,7", 1))
    with pytest.raises(InputError, match="the range of ECG is no number"):
        read_session(path)


def test_a_c3d_without_a_frame_rate_is_refused(tmp_path):
    path = write_c3d(tmp_path / "walk.c3d", ["toe"], np.ones((4, 1, 50)))
    path.write_bytes(path.read_bytes().replace(struct.pack("<f", 100), bytes(4)))
    with pytest.raises(InputError, match="its frame rate is 0"):
        read_session(path)
