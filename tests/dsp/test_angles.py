import numpy as np
import pytest

from accctl.config.bench import ESTIMATORS
from accctl.dsp.angles import spectra
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.estimators import bound_deg, estimate, spectrum
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.scoring import score
from accctl.geometry import Geometry
from tests.sizes import short_and_long
from tests.support import gaussian

HALF = Field(Geometry.line(80, 0.5))
COMPACT, NESTED = list(range(16)), [*range(8), *range(15, 72, 8)]


def response(pixels, angles_deg, spacing=0.5):
    return np.exp(2j * np.pi * spacing * np.outer(pixels, np.sin(np.deg2rad(angles_deg))))


def sampled(
    pixels, angles_deg, snr_db, seed=0, snapshots=1000, spacing=0.5, coherent=False, phase_deg=0
):
    rng = np.random.default_rng(seed)
    signals = gaussian(rng, 1 if coherent else len(angles_deg), snapshots) * np.ones(
        (len(angles_deg), 1)
    )
    samples = response(pixels, angles_deg, spacing) * 10 ** (snr_db / 20) @ signals
    if phase_deg:
        samples *= np.exp(1j * np.deg2rad(phase_deg) * rng.normal(size=(len(pixels), 1)))
    samples += gaussian(rng, len(pixels), snapshots)
    return SampleCovariance(
        samples @ samples.conj().T / snapshots, np.array(pixels), np.ones(len(pixels)), snapshots
    )


def codes(found):
    return {flag.code for flag in found.flags}


@pytest.mark.data
def test_reference_bounds(reference):
    for entry in reference["angle_bound"]:
        spread = entry["angles_deg"]
        angles = np.linspace(spread["from"], spread["to"], spread["count"])
        snr = np.full(len(angles), 10 ** (entry["snr_db"] / 10))
        found = bound_deg([entry["pixels"]], HALF, angles, snr, entry["snapshots"])
        assert found == pytest.approx(entry["rms_bound_deg"], rel=1e-3)


def test_the_bound_equals_a_finite_difference_one_with_more_sources_than_pixels():
    pixels, angles, powers = (
        [0, 1, 4, 6],
        np.array([-50.0, -20, 5, 25, 60]),
        np.array([1, 2, 0.5, 1, 3]),
    )

    def covariance(unknowns):
        columns = response(pixels, unknowns[:5])
        return (columns * unknowns[5:10]) @ columns.conj().T + unknowns[10] * np.eye(4)

    point = np.concatenate([angles, powers, [1]])
    slopes = [
        (covariance(point + step) - covariance(point - step)) / 2e-5 for step in 1e-5 * np.eye(11)
    ]
    white = [np.linalg.solve(covariance(point), slope) for slope in slopes]
    fisher = 1e6 * np.array([[np.trace(a @ b).real for a in white] for b in white])
    expected = np.sqrt(np.linalg.inv(fisher).diagonal()[:5].mean())
    assert bound_deg([pixels], HALF, angles, powers, 10**6) == pytest.approx(expected, rel=1e-4)


def test_coarray_spectra_equal_the_spatially_smoothed_textbook_ones():
    pixels, frequencies = [0, 1, 2, 5, 8], np.arange(64) * 2 * np.pi / 64
    seen = sampled(pixels, [-20, 30], 10)
    lags = np.subtract.outer(pixels, pixels)
    virtual = np.array([seen.matrix[lags == lag].mean() for lag in range(-8, 9)])
    smoothed = sum(np.outer(virtual[i : i + 9], virtual[i : i + 9].conj()) for i in range(9))
    vectors = np.exp(1j * np.outer(range(9), frequencies))
    bartlett = np.einsum("ia,ij,ja->a", vectors.conj(), smoothed, vectors).real
    in_noise = (
        np.linalg.norm(np.linalg.eigh(smoothed)[1][:, :7].conj().T @ vectors, axis=0) ** 2 / 9
    )
    np.testing.assert_allclose(
        spectra.on_grid(spectra.coarray_bartlett(seen), 64, frequencies), bartlett
    )
    music = spectra.on_grid(spectra.coarray_music(seen, 2), 64, frequencies)
    np.testing.assert_allclose(1 - music, in_noise, atol=1e-9)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("spacing", [0.3, 0.5])
@pytest.mark.parametrize("count", [3, None])
def test_angles_off_the_grid_with_their_spectrum(estimator, spacing, count):
    angles, field = [-41.237, 3.771, 30.303], Field(Geometry.line(80, spacing))
    found = estimate(sampled(NESTED, angles, 0, spacing=spacing), field, estimator, count)
    # Bartlett's peaks are pulled by the other sources' side lobes, which its stated error shows.
    np.testing.assert_allclose(
        found.angles_deg, angles, atol=0.2 if estimator == "bartlett" else 0.05
    )
    assert (abs(found.angles_deg - angles) < 4 * found.errors_deg).all()
    np.testing.assert_allclose(found.snr_db, 0, atol=0.6)
    grid, power_db = spectrum(found, field)
    assert min(abs(grid[power_db.argmax()] - angle) for angle in angles) < 0.3
    assert not found.flags


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("snr_db", [-15, 10])
def test_the_stated_uncertainty_is_the_real_one(estimator, snr_db):
    angles = np.linspace(-45, 45, 8)
    found = [
        estimate(sampled(NESTED, angles, snr_db, seed), HALF, estimator, 8) for seed in range(30)
    ]
    real = np.sqrt(np.mean([(one.angles_deg - angles) ** 2 for one in found]))
    assert np.sqrt(np.mean([one.errors_deg**2 for one in found])) == pytest.approx(real, rel=0.2)


@pytest.mark.parametrize("sources", [1, 8, 20])
@pytest.mark.parametrize("snr_db", [-15, 30])
def test_sources_are_counted(sources, snr_db):
    found = estimate(sampled(NESTED, np.linspace(-45, 45, sources), snr_db), HALF, "ml", None)
    assert len(found.angles_deg) == sources


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(("snr_db", "left"), [(-60, 0), (-10, 2), (30, 2)])
def test_no_angle_is_invented(estimator, snr_db, left):
    found = estimate(sampled(NESTED, [-10, 25], snr_db), HALF, estimator, 6)
    assert (len(found.angles_deg), codes(found)) == (left, {"fewer-sources"})


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_doubts_are_named(estimator):
    sparse, crowd = (
        sampled(range(0, 80, 5), [3.0], 0),
        sampled(COMPACT, np.linspace(-45, 45, 20), 0),
    )
    assert "ambiguous" in codes(estimate(sparse, HALF, estimator, 1))
    assert "ambiguous" not in codes(estimate(sparse, Field(HALF.geometry, (-10, 10)), estimator, 1))
    assert "ambiguous" in codes(
        estimate(sampled(COMPACT, [20], 0, spacing=1), Field(Geometry.line(16, 1)), estimator, 1)
    )
    assert "too-few-freedoms" in codes(estimate(crowd, HALF, estimator, 20))
    assert "coherent" in codes(
        estimate(sampled(COMPACT, [-20, 25], 5, coherent=True), HALF, estimator, 2)
    )
    assert "mismatch" in codes(estimate(sampled(COMPACT, [-20, 0, 25], 5), HALF, estimator, 1))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_source_outside_the_field_is_found_where_it_is(estimator):
    found = estimate(sampled(NESTED, [5, 50], 0), Field(HALF.geometry, (-20, 20)), estimator, None)
    np.testing.assert_allclose(found.angles_deg, [5, 50], atol=0.1)
    assert codes(found) == {"outside-field"}


def test_a_side_lobe_does_not_stand_in_for_a_weak_source():
    pixels, angles = np.array([0, 1, 2, 3, 4, 9, 14, 19, 24]), [-20, 10, 30]
    found = estimate(sampled(pixels, angles, np.array([15, 0, 15])), HALF, "bartlett", 3)
    np.testing.assert_allclose(found.angles_deg, [-20, 30], atol=0.3)
    assert codes(found) == {"unresolved"}


@pytest.mark.parametrize("angles", [[-20, 30], [0, 5]])
def test_coherent_sources_are_counted(angles):
    found = estimate(sampled(COMPACT, angles, 15, coherent=True), HALF, "ml", None)
    np.testing.assert_allclose(found.angles_deg, angles, atol=0.2)
    assert codes(found) == {"coherent"}


@pytest.mark.parametrize(("phase_deg", "expected"), [(1.5, set()), (8, {"mismatch"})])
@short_and_long("trials", 6, 20)
def test_errors_of_the_array_widen_the_uncertainty_and_add_no_source(phase_deg, expected, trials):
    angles = [-33, 4, 21, 50]
    found = [
        estimate(sampled(NESTED, angles, 15, seed, phase_deg=phase_deg), HALF, "ml", None)
        for seed in range(trials)
    ]
    assert {len(one.angles_deg) for one in found} == {4}
    assert set().union(*map(codes, found)) == expected
    misses = [(one.angles_deg - angles) / one.errors_deg for one in found]
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.5


def test_endfire_merged_and_crowded_sources_are_doubted():
    assert "ambiguous" in codes(estimate(sampled(COMPACT, [89.5], -10), HALF, "ml", 1))
    assert "unresolved" in codes(estimate(sampled(range(8), [10, 16], 10), HALF, "bartlett", 2))
    crowd = sampled([0, 1, 4, 6], np.linspace(-60, 60, 6), 20, snapshots=20_000)
    assert "too-few-freedoms" in codes(estimate(crowd, HALF, "ml", None))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_almost_no_noise(estimator):
    found = estimate(sampled(NESTED, [-20, 5, 30], 120), HALF, estimator, 3)
    np.testing.assert_allclose(found.angles_deg, [-20, 5, 30], atol=0.1)


@pytest.mark.parametrize("count", [0, 1, 7])
def test_the_compiled_score_against_the_definitions(count):
    rng, places = np.random.default_rng(count), np.array([-4.0, -3, 0, 1, 6])
    gains, samples = rng.uniform(0.5, 2, 5), gaussian(rng, 5, 20)
    matrix = samples @ samples.conj().T / 20
    point = rng.uniform(-2, 2, 2 * count + 1)

    def model(at):
        waves = gains[:, None] * np.exp(1j * np.outer(places, at[:count]) + at[count:-1] / 2)
        return waves @ waves.conj().T + np.exp(at[-1]) * np.eye(5)

    def value(at):
        return -np.linalg.slogdet(model(at))[1] - np.linalg.solve(model(at), matrix).trace().real

    steps = 1e-6 * np.eye(len(point))
    slopes = [np.linalg.solve(model(point), model(point + h) - model(point - h)) for h in steps]
    waves = gains[:, None] * np.exp(1j * np.outer(places, point[:count]) + point[count:-1] / 2)
    waves = np.hstack([waves, 1j * places[:, None] * waves])
    likelihood, gradient, information, _ = score(matrix, waves, count, np.exp(point[-1]))
    assert likelihood == pytest.approx(value(point))
    expected = [(value(point + h) - value(point - h)) / 2e-6 for h in steps]
    np.testing.assert_allclose(gradient, expected, atol=1e-6)
    expected = np.einsum("iab,jba->ij", slopes, slopes).real / 4e-12
    np.testing.assert_allclose(information, expected, atol=1e-6)
