import numpy as np
import pytest

from accctl.dsp.scoring import RateMeasurement
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.sweep import FrequencySweep
from accctl.dsp.sweep_estimator import SweepEstimator
from tests.support import gaussian, paper_rate

OFFSETS_HZ, GAIN = np.linspace(-10e6, 10e6, 101), 1e4


def echoes(rng, snr_db, rows=2, users=2, spread_s=100e-9):
    """(points, rows, users), of 30 paths behind 200 ns of cable."""
    delays_s = 200e-9 + rng.exponential(spread_s, 30)
    turns = np.exp(-2j * np.pi * np.outer(OFFSETS_HZ, delays_s))
    return np.tensordot(turns, gaussian(rng, 30, rows, users), 1) * 10 ** (snr_db / 20) / 30**0.5


def measured(rng, channel, noise, sweeps=1):
    noisy = channel + noise**0.5 * gaussian(rng, sweeps, *channel.shape)
    samples = noisy.transpose(2, 0, 3, 1).reshape(channel.shape[1], -1) / GAIN
    return Snapshot.plain(samples.astype(np.complex64))


def estimator(rng=None, channel=None, noise=None, users=2):
    """Given a channel, it has seen the dwell of two sweeps that a training would begin with."""
    made = SweepEstimator(FrequencySweep(OFFSETS_HZ, users, GAIN))
    if rng is not None:
        made.estimate(measured(rng, channel, noise, 2))
    return made


def codes(estimate):
    return {flag.code for flag in estimate.flags}


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize(("snr_db", "noise"), [(0, 0.05), (20, 0.2), (40, 0.01), (40, 1)])
def test_one_sweep_gives_its_own_noise_and_no_warning(snr_db, noise, size):
    rng, ratios = np.random.default_rng(snr_db), []
    for _ in range(30):
        channel = echoes(rng, snr_db, size, size)
        estimate = estimator(rng, channel, noise, size).estimate(measured(rng, channel, noise))
        ratios.append(estimate.variance / noise)
        seen, true = RateMeasurement(estimate), np.mean([paper_rate(h) for h in channel])
        assert not estimate.flags
        assert abs(seen.sum_rate - true) < 4 * seen.rate_error + 0.002 * true
    assert np.mean(ratios) == pytest.approx(1, abs=0.12)


def test_echoes_at_every_delay_are_not_taken_for_noise():
    rng, made = np.random.default_rng(0), estimator()
    channel = 30 * gaussian(rng, 101, 2, 2)
    assert codes(made.estimate(measured(rng, channel, 0.01))) == {"single-sweep"}
    twice = made.estimate(measured(rng, channel, 0.01, 2))
    assert (twice.variance, twice.flags) == (pytest.approx(0.005, rel=0.2), [])
    again = made.estimate(measured(rng, channel, 0.01))
    assert (again.variance, codes(again)) == (pytest.approx(0.01, rel=0.2), {"single-sweep"})


@pytest.mark.parametrize("sweeps", [1, 2])
def test_dead_paths_are_named(sweeps):
    rng = np.random.default_rng(1)
    channel = echoes(rng, 50, rows=3)
    made = estimator(rng, channel, 0.01)
    for dead, words in ((np.s_[..., 1], "user 1: nothing"), (np.s_[:, 2], "chain 2: noise")):
        broken = channel.copy()
        broken[dead] = 0
        for _ in range(30):
            (flag,) = made.estimate(measured(rng, broken, 0.01, sweeps)).flags
            assert flag.message.startswith(words)


def test_a_chain_with_a_missing_point_is_left_out():
    rng = np.random.default_rng(2)
    channel = echoes(rng, 30)
    snapshot = measured(rng, channel, 1e-4)
    snapshot.samples[1, 7] = np.nan
    estimate = estimator().estimate(snapshot)
    assert codes(estimate) == {"nan-samples"}
    alone = np.mean([paper_rate(h[:1]) for h in channel])
    assert RateMeasurement(estimate).sum_rate == pytest.approx(alone, rel=0.01)


def test_the_same_numbers_on_other_pixels_are_no_new_sweep():
    rng, made = np.random.default_rng(3), estimator()
    first = measured(rng, echoes(rng, 30), 1e-4)
    assert not made.estimate(first).flags
    assert codes(made.estimate(Snapshot(first.samples, (2, 3), (0, 1)))) == {"dead-chain"}


@pytest.mark.parametrize(("rows", "users"), [(1, 1), (2, 2), (4, 4), (1, 2)])
def test_noise_that_raises_the_rate_is_never_silent(rows, users):
    rng, warned = np.random.default_rng(rows), 0
    for _ in range(60):
        snr_db = rng.uniform(5, 40)
        channel, noise = echoes(rng, snr_db, rows, users), 10 ** (snr_db / 10 + rng.uniform(-4, 1))
        estimate = estimator(rng, channel, noise, users).estimate(measured(rng, channel, noise))
        seen, true = RateMeasurement(estimate), np.mean([paper_rate(h) for h in channel])
        if estimate.flags:
            warned += 1
            assert noise > 0.001 * np.mean(np.abs(channel) ** 2)
        else:
            assert abs(seen.sum_rate - true) < 0.05 * true + 3 * seen.rate_error
    assert 0 < warned < 50
