"""`accctl pilots`, and the estimate of what it writes."""

import hashlib

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat

from accctl import BenchConfig, InputError
from accctl.dsp.snapshot import Snapshot
from accctl.objectives import Radio, kind_of
from accctl.objectives.rate.estimators import make_pilots
from tests.support import SMALL, accctl, accctl_json, write_bench
from tests.wideband.air import Air, band_rate, room, swapped

WIDE = {"frontend": {"sample_rate_hz": 50e6}, "pilots": {"users": 4, "bandwidth_hz": 40e6}}


def bench(users=4, band_hz=40e6, rate_hz=50e6, **pilots):
    keys = {"users": users, "bandwidth_hz": band_hz, **pilots}
    return BenchConfig.of(array=SMALL, frontend={"sample_rate_hz": rate_hz}, pilots=keys)


def through_air(config, delays_s, levels_db, seed=0, rows=4, samples=None, change=None, **air):
    """The air, and a measurement of all its rows."""
    paths = room(np.random.default_rng(seed), rows, config.pilots.users, delays_s, levels_db)
    sent, keys = make_pilots(config, None).rows(), (config.frontend, config.pilots)
    air = Air(sent, keys[0].sample_rate_hz, keys[1].bandwidth_hz, *paths, seed, **air)
    objective = kind_of("sum-rate").build(config, Radio())
    heard = air.capture(range(rows), samples or objective.samples)
    return air, objective.measure(Snapshot.plain(change(heard) if change else heard))


def measured(*scene, rows=4, **keys):
    """The reported rate over the true one, and the codes of the warnings."""
    air, found = through_air(*scene, rows=rows, **keys)
    return found.sum_rate / air.rate(range(rows)), {flag.code for flag in found.estimate.flags}


@pytest.mark.parametrize(
    ("users", "band_hz", "rate_hz"),
    [(1, 20e6, 20e6), (4, 0.8e6, 1e6), (10, 5e6, 6.25e6), (16, 40e6, 50e6), (16, 100e6, 122.88e6)],
)
def test_pilots_fill_the_band_with_low_peaks_and_share_no_frequency(users, band_hz, rate_hz):
    rows = make_pilots(bench(users, band_hz, rate_hz), None).rows()
    spectra = np.fft.fft(rows)
    between = np.fft.ifft(np.fft.fftshift(spectra, axes=1), 4 * rows.shape[1])  # as a DAC gives
    peaks = np.abs(between).max(axis=1) ** 2 / np.mean(np.abs(between) ** 2, axis=1)
    assert 10 * np.log10(peaks.max()) < 4
    assert np.abs(rows).max() < 1
    used = np.abs(spectra) > 1e-6
    assert used.sum(axis=0).max() == 1
    frequencies_hz = np.fft.fftfreq(rows.shape[1], 1 / rate_hz)[used.any(axis=0)]
    assert np.abs(frequencies_hz).max() <= band_hz / 2
    assert (
        np.ptp(frequencies_hz)
        > band_hz - 2.5 * make_pilots(bench(users, band_hz, rate_hz), None).pitch_hz
    )
    assert 0 not in frequencies_hz


def test_released_pilots_never_change():
    """Transmitters keep their files, so a change would be a break."""
    rows = make_pilots(bench(16), None).rows()
    whole = np.rint(rows.view(float)[:, :200] * 100).astype("<i2")
    assert (rows.shape, hashlib.sha256(whole).hexdigest()[:12]) == ((16, 5712), "b38034fda06c")


def test_every_format_holds_the_same_rows(tmp_path):
    path = write_bench(tmp_path, **WIDE)
    told = accctl_json("pilots", path, tmp_path / "p.npy")
    rows = np.load(tmp_path / "p.npy")
    assert rows.shape == (told["users"], told["period"]) == (4, told["period"])
    for ending in ("mat", "cf32", "sigmf-meta"):
        accctl("pilots", path, tmp_path / f"p.{ending}")
    np.testing.assert_array_equal(loadmat(tmp_path / "p.mat")["pilots"], rows)
    np.testing.assert_array_equal(np.fromfile(tmp_path / "p-user3.cf32", "<c8"), rows[3])
    recording = sigmf.fromfile(tmp_path / "p-user2.sigmf-meta")
    np.testing.assert_array_equal(recording.read_samples(), rows[2])
    assert recording.get_global_field("core:sample_rate") == 50e6


def test_no_file_is_lost_or_half_written(tmp_path):
    path = write_bench(tmp_path, **WIDE)
    (tmp_path / "p-user2.cf32").write_text("mine")
    assert "exists already" in accctl("pilots", path, tmp_path / "p.cf32", status=2).stderr
    assert [file.read_text() for file in tmp_path.glob("*.cf32")] == ["mine"]
    assert ".npy" in accctl("pilots", path, tmp_path / "p.csv", status=2).stderr


def test_tones_are_written_too(tmp_path):
    tones_hz = [-123e3, 250e3]
    accctl("pilots", write_bench(tmp_path, pilots={"tones_hz": tones_hz}), tmp_path / "p.npy")
    looped = np.tile(np.load(tmp_path / "p.npy"), 2)
    expected = 0.5 * np.exp(2j * np.pi * np.outer(tones_hz, np.arange(looped.shape[1])) / 1e6)
    np.testing.assert_allclose(looped, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"band_hz": 60e6}, "sample_rate_hz"),
        ({"band_hz": 50e3}, "offset_ppm"),
        ({"tones_hz": [1.0, 2.0, 3.0, 4.0]}, "takes the place of tones_hz"),
    ],
)
def test_impossible_pilots_name_the_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        make_pilots(bench(**keys), None)


@pytest.mark.parametrize(
    ("users", "rows", "band_hz", "rate_hz", "late_s"),
    [
        (4, 4, 40e6, 50e6, 1e-6),
        (16, 16, 40e6, 40e6, 3e-7),
        (6, 4, 10e6, 20e6, 5e-7),
        (1, 1, 2e6, 2e6, 3e-6),
        (3, 4, 0.8e6, 1e6, 1e-6),
    ],
)
def test_the_rate_is_the_bands_mean(users, rows, band_hz, rate_hz, late_s):
    config = bench(users, band_hz, rate_hz)
    ratio, codes = measured(config, [0, late_s / 3, late_s], [15, 10, 5], rows=rows)
    assert ratio == pytest.approx(1, abs=0.02)
    assert not codes


@pytest.mark.parametrize("level_db", [25, 40])
def test_a_sample_clock_may_share_the_carriers_error(level_db):
    ratio, codes = measured(bench(), [0, 2e-7], [level_db, level_db - 5], carrier_hz=3.5e9)
    assert ratio == pytest.approx(1, abs=0.005)
    assert not codes


def test_a_search_cannot_fit_pixels_to_the_subcarriers_alone():
    config = bench(8, 10e6, 12.5e6)
    delays_s = np.linspace(0, 0.4 / make_pilots(config, None).pitch_hz, 10)
    air, found = through_air(config, delays_s, [10] * 10, rows=96)
    band = found.estimate.values
    pixels = swapped(band, range(8))
    assert band_rate(band, pixels) == pytest.approx(air.rate(pixels), rel=0.015)


@pytest.mark.parametrize(("late_s", "expected"), [(3e-7, set()), (3e-6, {"delay-spread"})])
def test_few_lines_are_warned_of_where_the_bands_edges_differ(late_s, expected):
    config = bench(4, 0.8e6, 1e6)
    assert measured(config, [0, late_s / 2, late_s], [15, 15, 15])[1] == expected


@pytest.mark.parametrize("repeats", [0.62, 1.0, 1.2, 2.05, 5.0])
def test_an_echo_that_is_too_late_is_warned_of(repeats):
    """Near whole repeats, the comb alone would take it for an early one."""
    config = bench(8)
    late_s = repeats / make_pilots(config, None).pitch_hz
    assert measured(config, [0, 1e-7, late_s], [15, 10, 8], rows=8)[1] == {"delay-spread"}


def test_a_long_capture_is_as_right_and_weak_pilots_are_found():
    ratio, codes = measured(bench(), [0, 2e-7], [-12, -15], samples=100_000)
    assert ratio == pytest.approx(1, abs=0.02)
    assert not codes


def test_transmitters_that_send_each_others_pilots_or_are_far_off_are_warned_of():
    for seed in range(4):
        assert measured(bench(), [0, 2e-7], [15, 10], seed, offset_hz=60e3)[1]


def test_lost_samples_are_warned_of():
    ratio, codes = measured(bench(), [0, 2e-7], [15, 10], change=lambda y: np.roll(y, 7000, axis=1))
    assert codes or ratio == pytest.approx(1, abs=0.03)
