import mne
import numpy as np
import pytest
from scipy import signal, stats
from scipy.interpolate import CubicSpline
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from micromove.measures import cross_signal, dipoles, geometry
from micromove.measures.context import ticks_of

TIME_S = np.arange(3000) / 100


@pytest.fixture
def draw():
    return np.random.default_rng(0)


def masked(values):
    values = values.copy()
    values[1000:1230] = np.nan
    return values


@pytest.mark.parametrize("gaps", [np.copy, masked])
def test_a_helix_has_its_known_speed_curvature_and_torsion(gaps):
    path = gaps(np.column_stack([3 * np.cos(2 * TIME_S), 3 * np.sin(2 * TIME_S), 8 * TIME_S]))
    curvature, torsion = geometry.curvature_and_torsion(path, rate_hz=100)

    for values, expected in (
        (geometry.path_speed(path, rate_hz=100), 10),
        (curvature, 3 / 25),
        (torsion, 4 / 25),
    ):
        assert (np.nanmin(values), np.nanmax(values)) == pytest.approx((expected, expected), rel=1e-3)


@pytest.mark.parametrize("gaps", [np.copy, masked])
def test_stride_index_and_delay_plane_of_a_sine(gaps):
    wave = gaps(1.2 + 0.2 * np.sin(2 * np.pi * 2 * TIME_S))
    # Three samples of a sine satisfy d0 - 2 cos(w) d1 + d2 = 0.
    normal = np.array([1, -2 * np.cos(2 * np.pi * 2 / 100), 1])
    expected = abs(np.arccos(normal.sum() / np.sqrt(3) / np.linalg.norm(normal)) - np.pi / 2)

    assert geometry.stride_index(wave, rate_hz=100) == pytest.approx(0.6, rel=0.005)
    assert geometry.delay_plane(wave).tilt_rad == pytest.approx(expected, rel=1e-6)


def test_the_centre_of_mass_weighs_by_length_and_is_missing_with_any_part():
    centre = geometry.centre_of_mass([[[0, 0, 0], [0, 0, 0]], [[4, 0, 8], [np.nan] * 3]], [3, 1])

    np.testing.assert_array_equal(centre, [[1, 0, 2], [np.nan] * 3])


def test_interval_distances_are_scipys_without_the_long_ones(draw):
    one, other = draw.integers(2, 12, 300) / 60, draw.integers(4, 31, 200) / 60
    found = cross_signal.interval_distances([np.append(one, [0.7, np.nan]), other, other[:19]])

    assert found[0, 1] == pytest.approx(stats.wasserstein_distance(one, other))
    assert np.isnan(found[0, 2])


def test_the_spreads_triangles_tile_a_tilted_plane(draw):
    flat = draw.normal(0, 1, (200, 2))
    points = Rotation.from_euler("xy", [0.7, 1.1]).apply(np.column_stack([flat, np.zeros(200)]))
    found = cross_signal.delaunay_spread(np.vstack([points, [np.nan, 1, 1]]))

    assert found.areas.sum() == pytest.approx(ConvexHull(flat).volume)
    assert found.slope < -1


def test_field_correlation_is_scipys_and_gaps_cost_only_their_windows(draw):
    strengths = np.sin(TIME_S) + draw.normal(0, 0.2, (2, 3000))
    one, other = ((own - own.min()) / np.ptp(own) for own in strengths)
    expected = (
        signal.correlate(one[:500], other[:500]).max()
        / np.linalg.norm(one[:500])
        / np.linalg.norm(other[:500])
    )

    whole = cross_signal.field_correlations(strengths, rate_hz=100)
    assert whole[0] == pytest.approx(expected)
    assert cross_signal.field_correlations(masked(strengths.T).T, rate_hz=100) == pytest.approx(
        np.delete(whole, 2), abs=0.01
    )
    assert cross_signal.field_correlations(strengths, rate_hz=100, high_pass=True).max() < 0.25


@pytest.fixture
def electrodes(draw):
    points = draw.normal([0, 0, 0.7], 1, (32, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_the_four_shell_field_is_mnes(electrodes):
    names, places_mm = [f"E{at}" for at in range(32)], np.array([[10.0, -20, 35], [-45, 10, 30]])
    info = mne.create_info(names, 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, electrodes * 0.085, strict=True)), coord_frame="head")
    )
    sphere = mne.make_sphere_model(
        (0, 0, 0), 0.085, relative_radii=np.divide(dipoles.SHELL_RADII_MM, 85), sigmas=dipoles.CONDUCTIVITIES
    )
    sources = mne.setup_volume_source_space(pos={"rr": places_mm / 1000, "nn": np.eye(3)[:2]})
    theirs = (
        mne.make_forward_solution(info, None, sources, sphere)["sol"]["data"]
        .reshape(32, 2, 3)
        .transpose(1, 0, 2)
    )
    theirs = theirs - theirs.mean(axis=1, keepdims=True)

    ours = dipoles.lead_fields(places_mm, electrodes)
    np.testing.assert_allclose(ours / np.abs(ours).max(), theirs / np.abs(theirs).max(), atol=0.02)


def test_a_planted_dipole_is_found_inside_and_one_loose_electrode_outside(electrodes):
    place_mm = np.array([[22.0, -31, 40]])
    deep, loose = dipoles.fit_dipoles(
        np.array([dipoles.lead_fields(place_mm, electrodes)[0] @ [1, 2, -1], np.eye(32)[3]]), electrodes
    )

    assert np.linalg.norm(deep.position_mm - place_mm) < 1
    assert (deep.is_inside, loose.is_inside) == (True, False)


def test_ticks_are_the_means_that_scipys_natural_spline_gives():
    values, edges = np.random.default_rng(0).normal(50, 200, (500, 3)), np.arange(131) * 100 / 26
    totals = CubicSpline(np.arange(501), np.vstack([np.zeros(3), values]).cumsum(axis=0), bc_type="natural")
    expected = np.diff(totals(edges), axis=0) / np.diff(edges)[:, None]
    assert (ticks_of(values, edges) == np.floor(expected + 1e-3)).all()
