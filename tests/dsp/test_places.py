"""Azimuth, elevation and range from one covariance, on arrays of every kind."""

import numpy as np
import pytest

from accctl import InputError
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.estimators import bounds, estimate, spectrum
from accctl.dsp.angles.field import Field
from accctl.geometry import Geometry
from tests.support import gaussian

WAVELENGTH_M = 0.1
RNG = np.random.default_rng(0)
LINE = np.outer(np.arange(256) - 127.5, [0, 0.05, 0])
UPRIGHT, SOLID = RNG.uniform(-0.2, 0.2, (2, 16, 3)) * [[[0, 1, 1]], [[1, 1, 1]]]
LEVEL = UPRIGHT[:, ::-1] + [0, 0, 2e-4] * RNG.normal(size=(16, 1))
SQUARE = np.array([[0, c, r] for r in range(4) for c in range(4)]) * 0.15


def waves(positions_m, sources):
    """(pixels, sources), from rows of azimuth, elevation and perhaps range."""
    azimuths, elevations = np.deg2rad(np.array(sources)[:, :2].T)
    level = np.cos(elevations)
    toward = np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)])
    if len(sources[0]) == 2:
        return np.exp(2j * np.pi * positions_m @ toward / WAVELENGTH_M)
    ranges_m = np.array(sources)[:, 2]
    distances = np.linalg.norm(positions_m[:, :, None] - toward * ranges_m, axis=1)
    return ranges_m / distances * np.exp(-2j * np.pi * distances / WAVELENGTH_M)


def located(positions_m, sources, pixels=None, estimator="ml", **limits):
    rng, field = (
        np.random.default_rng(1),
        Field(Geometry.table(positions_m, WAVELENGTH_M), **limits),
    )
    pixels = np.arange(len(positions_m)) if pixels is None else np.array(pixels)
    samples = 2 * waves(positions_m[pixels], sources) @ gaussian(rng, len(sources), 1000)
    samples += gaussian(rng, *samples.shape)
    matrix, ones = samples @ samples.conj().T / 1000, np.ones(len(pixels))
    covariance = SampleCovariance(matrix, pixels, ones, 1000, manifold=field.manifold)
    return estimate(covariance, field, estimator, None)


def assert_at(found, sources):
    sources = np.array(sorted(sources))
    assert (abs(found.angles_deg - sources[:, 0]) < np.minimum(4 * found.errors_deg, 1)).all()
    if found.elevations:
        assert (abs(found.elevations.values - sources[:, 1]) < 4 * found.elevations.errors).all()
    if found.ranges:
        values, errors, _ = found.ranges.estimates
        assert (abs(values - sources[:, 2]) < 4 * errors).all()


def messages(found):
    return " ".join(f"{flag.code}: {flag.message}" for flag in found.flags)


@pytest.mark.parametrize(
    ("positions_m", "sources", "unknown"),
    [
        (LINE[::17], [(-40, 0, 5), (3, 0, 20), (25, 0, 100)], [0, 2]),
        (UPRIGHT, [(-40, 10), (5, -30), (25, 50), (30, 0)], [0, 1]),
        (UPRIGHT + np.array([0.1, 0.4, -0.3]), [(-40, 10, 1), (25, -35, 2)], [0, 1, 2]),
        (LEVEL, [(-140, 30), (25, 60)], [0, 1]),
        (SOLID, [(-140, -10, 1), (25, 35, 2)], [0, 1, 2]),
    ],
)
def test_bounds_equal_those_of_a_finite_difference_fisher_matrix(positions_m, sources, unknown):
    sources, rows = np.array(sources, float), len(positions_m)
    powers, near = np.linspace(0.5, 3, len(sources)), sources.shape[1] == 3

    def covariance(point):
        moved = sources.copy()
        moved[:, unknown] = point[: -len(sources) - 1].reshape(len(sources), -1)
        columns = waves(positions_m, moved)
        return (columns * point[-len(sources) - 1 : -1]) @ columns.conj().T + point[-1] * np.eye(
            rows
        )

    point = np.concatenate([sources[:, unknown].ravel(), powers, [1]])
    steps = 1e-5 * np.eye(len(point))
    slopes = [(covariance(point + step) - covariance(point - step)) / 2e-5 for step in steps]
    white = np.linalg.solve(covariance(point), slopes)
    fisher = 1e5 * np.einsum("iab,jba->ij", white, white).real
    expected = np.sqrt(np.linalg.inv(fisher).diagonal()[: -len(sources) - 1])

    field = Field(Geometry.table(positions_m, WAVELENGTH_M), range_m=(0.5, 100) if near else None)
    ranges_m = sources[:, 2] if near else np.full(len(sources), np.inf)
    snr = powers * np.mean(abs(waves(positions_m, sources)) ** 2, axis=0)
    values = np.column_stack([sources[:, :2], 1 / ranges_m])
    errors = bounds([range(rows)], field, values, snr, 10**5).errors
    if near:
        errors[:, 2] *= ranges_m**2
    np.testing.assert_allclose(errors[:, unknown].ravel(), expected, rtol=1e-3)


@pytest.mark.parametrize("estimator", ["ml", "bartlett", "coarray-music"])
def test_a_plane_tells_sources_of_one_azimuth_apart(estimator):
    found = located(UPRIGHT, [(-50, 0), (20, -30), (20, 35)], estimator=estimator)
    assert np.sort(found.elevations.values) == pytest.approx([-30, 0, 35], abs=0.3)
    assert found.angles_deg == pytest.approx([-50, 20, 20], abs=0.3)
    assert (found.ranges, found.estimator, found.flags) == (None, "ml", [])


def test_ranges_and_directions_are_from_a_tables_own_origin():
    sources = [(-30, 10, 1.5), (40, -20, 2.5)]
    found = located(UPRIGHT + np.array([0, 0.5, 0.3]), sources, range_m=(1, 10))
    assert_at(found, sources)
    assert not found.flags


def test_a_line_gives_ranges_but_no_elevation():
    sources = [(-35, 0, 6), (10, 0, 60)]
    pixels = [0, 3, 11, 30, 52, 81, 97, 118, 127, 133, 160, 178, 205, 229, 250, 255]
    found = located(LINE, sources, pixels, range_m=(5, 100))
    assert_at(found, sources)
    assert (found.elevations, found.flags) == (None, [])
    field = Field(Geometry.table(LINE, WAVELENGTH_M), range_m=(5, 100))
    azimuths_deg, power_db = spectrum(found, field)
    assert min(abs(azimuths_deg[power_db.argmax()] - one[0]) for one in sources) < 0.3


def test_a_range_beyond_the_aperture_is_only_a_lower_limit():
    found = located(UPRIGHT, [(-30, 10, 1.2), (40, -20, 900)], range_m=(1, 1000))
    (near_m, far_m), (none, least_m) = found.ranges.estimates.values, found.ranges.least_m
    assert near_m == pytest.approx(1.2, rel=0.05)
    assert np.isnan([far_m, none, found.ranges.estimates.errors[1]]).all()
    assert 10 < least_m < 900
    assert not found.flags


def test_a_source_nearer_than_the_limit_is_said_to_be():
    assert "outside range_m" in messages(located(UPRIGHT, [(10, 10, 1.4)], range_m=(2, 10)))


def test_a_solid_array_hears_all_round():
    sources = [(-150, -40), (10, 5), (100, 60)]
    found = located(SOLID, sources)
    assert_at(found, sources)
    assert not found.flags


def test_a_nearly_level_array_cannot_tell_above_from_below():
    above = [(-130, 35), (20, 60)]
    found = located(LEVEL, above)
    assert_at(found, above)
    assert "ambiguous" in messages(found)
    assert "toward +z is given. Say which it is with elevation_deg" in messages(found)
    assert not located(LEVEL, above, elevation_deg=(0, 90)).flags
    below = [(-130, -35), (20, -60)]
    assert_at(located(LEVEL, below, elevation_deg=(-90, 0)), below)


def test_grating_lobes_are_named_unless_the_field_excludes_them():
    assert "ambiguous" in messages(located(SQUARE, [(35, -30)]))
    found = located(SQUARE, [(35, -30)], limits_deg=(25, 45), elevation_deg=(-40, -20))
    assert_at(found, [(35, -30)])
    assert not found.flags


def test_a_source_outside_the_elevations_is_given_with_a_warning():
    found = located(UPRIGHT, [(10, 40)], elevation_deg=(-20, 20))
    assert_at(found, [(10, 40)])
    assert "outside-field" in messages(found)


def test_pixels_on_one_line_of_a_plane_say_so():
    assert "lie on one line" in messages(located(SQUARE / 3, [(20, 10)], [0, 5, 10, 15]))


def test_an_upright_line_is_refused():
    with pytest.raises(InputError, match="cannot tell azimuths"):
        located(LINE[:8, [0, 2, 1]], [(0, 10)])
