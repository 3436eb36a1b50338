import numpy as np
import pytest

from accctl import BenchConfig, InputError
from accctl.bench.bench import Bench
from accctl.codebook.wiring import Wiring
from accctl.dsp.kernel import score_codebook
from accctl.dsp.selection import Selector
from accctl.dsp.subcarriers import MOST_SUBCARRIERS, Thinning
from accctl.dsp.utility import Utility
from accctl.objectives.rate import search
from accctl.runner.trainer import Trainer
from accctl_sim.hall import Layout
from accctl_sim.scenes import make_scene
from tests.sizes import long
from tests.support import PAPER, gaussian, paper_rate, paper_sinr


def run(method, channel, chains, **array):
    config = BenchConfig.of(array={"pixels": len(channel), "chains": chains} | array)
    return method(Trainer(Bench(config)).problem, channel, Utility.sum_rate(channel.shape[1]))[0]


def direct(channel, utility):
    """On (subcarriers, chains, users)."""
    rates = np.log2([1 + paper_sinr(one) for one in channel]).mean(axis=0)
    return rates.min() if utility.worst else rates @ utility.weights


@pytest.mark.parametrize("kind", ["plain", "weighted", "worst"])
@pytest.mark.parametrize("users", [1, 3, 7])
@pytest.mark.parametrize("wired_share", [1, 0.2])
@pytest.mark.parametrize("subcarriers", [1, 3])
def test_greedy_and_swaps_follow_the_direct_formula(kind, users, wired_share, subcarriers):
    rng = np.random.default_rng(users)
    channel = 10 * gaussian(rng, subcarriers, 21, users)
    wiring = Wiring((rng.random((21, 4)) < wired_share) | np.eye(21, 4, dtype=bool), {}, [7])
    utility = Utility(rng.random(users) if kind == "weighted" else np.ones(users), kind == "worst")
    selector, chosen = Selector(channel, wiring.allowed, utility), []

    def best_beside(others, candidates):
        return max(candidates, key=lambda pixel: direct(channel[:, [*others, pixel]], utility))

    for _ in range(4):
        chosen.append(best_beside(chosen, np.flatnonzero(wiring.can_add(chosen))))
    assert selector.greedy() == tuple(sorted(chosen))

    held = [0, 1, 2, 3]
    for chain in list(range(4)) * 6:
        others = held[:chain] + held[chain + 1 :]
        held[chain] = best_beside(others, set(np.flatnonzero(wiring.allowed[:, chain])) - {*others})
    assert selector.swapped(np.arange(4)) == tuple(sorted(held))


def test_errors_whose_product_underflows_are_still_ranked():
    channel = 1e4 * gaussian(np.random.default_rng(0), 52, 48)
    channel[51] *= 30
    selector = Selector(channel, np.ones((52, 50), bool), Utility.sum_rate(48))
    assert 51 in selector.swapped(np.arange(50))


@pytest.mark.parametrize("snr_db", [60, 90, 110])
def test_swaps_hold_their_digits_with_more_users_than_chains(snr_db):
    channel = 10 ** (snr_db / 20) * gaussian(np.random.default_rng(0), 20, 8)

    def rate(pixels):
        _, sizes, right = np.linalg.svd(channel[list(pixels)], full_matrices=False)
        return -np.log2(1 - sizes**2 / (1 + sizes**2) @ abs(right) ** 2).sum()

    best = Selector(channel, np.ones((20, 4), bool), Utility.sum_rate(8)).swapped(np.arange(4))
    others = set(range(20)) - set(best)
    assert max(rate({*best, new} - {old}) for old in best for new in others) < rate(best)


def test_greedy_refuses_a_wiring_that_cannot_feed_every_chain():
    allowed = np.array([[1, 1, 0], [0, 0, 1], [0, 0, 1]], bool)
    with pytest.raises(InputError, match="every chain"):
        Selector(np.ones((3, 1), complex), allowed, Utility.sum_rate(1)).greedy()


@pytest.mark.parametrize("users", [10, 16])
def test_improved_keeps_up_with_refined_from_stale_pixels(users):
    config = BenchConfig.of(array=PAPER, pilots={"users": users}, sim={"scene": "hall"})
    problem, utility = Trainer(Bench(config)).problem, Utility.sum_rate(users)
    held, shares = (), []
    for seed in range(60):
        channel = make_scene(config.changed({"sim.seed": seed})).channel(0)
        best = search.refined(problem, channel, utility)[0]
        ranked = search.improved(problem, channel, utility, held)
        rates = [paper_rate(channel[list(pixels)]) for pixels in [best, *ranked]]
        assert rates[1:] == sorted(rates[1:], reverse=True)
        kept = search.improved(problem, channel, utility, best)[0]
        assert paper_rate(channel[list(kept)]) >= rates[0]
        held = ranked[0]
        shares.append(rates[1] / rates[0])
    assert np.mean(shares) > 0.995


def hall_band(seed, users, bandwidth_hz, subcarriers=65):
    layout = Layout(seed, 0, users, (np.arange(256) - 127.5) * 299_792_458 / 3.5e9 / 2)
    wavelengths_m = 299_792_458 / (3.5e9 + np.linspace(-0.5, 0.5, subcarriers) * bandwidth_hz)
    return np.array([layout.response(np.zeros(1), np.arange(256), one)[0] for one in wavelengths_m])


def turned(rng, band):
    """With any phase on each row and column of each subcarrier."""
    subcarriers, pixels, users = band.shape
    turns = rng.random((subcarriers, pixels, 1)) + rng.random((subcarriers, 1, users))
    return band * np.exp(2j * np.pi * turns)


def needed(band):
    allowed, utility = np.ones((band.shape[1], 16), bool), Utility.sum_rate(band.shape[2])
    return len(Thinning(band, allowed, utility).within(0.002))


def test_a_channel_says_how_many_subcarriers_it_needs():
    rng = np.random.default_rng(0)
    bands = [hall_band(0, 16, bandwidth_hz) for bandwidth_hz in (0, 4e6, 100e6)]
    flat, narrow, wide = counts = [needed(band) for band in bands]
    assert flat == 1 < narrow <= 24 < wide
    assert [needed(turned(rng, band)) for band in bands] == counts
    assert needed(bands[0] + gaussian(rng, *bands[0].shape)) > 24
    assert needed(np.zeros((9, 20, 2), complex)) == 1
    assert needed(gaussian(rng, 1000, 256, 2)) == MOST_SUBCARRIERS


@pytest.mark.parametrize(("bandwidth_hz", "scenes"), [(100e6, 1), long(40e6, 10), long(100e6, 10)])
def test_a_noisy_band_is_searched_nearly_as_well_as_the_true_one(bandwidth_hz, scenes):
    problem = Trainer(Bench(BenchConfig.of(array=PAPER))).problem
    utility, shares = Utility.sum_rate(16), []
    for seed in range(scenes):
        rng, band = np.random.default_rng(seed), hall_band(seed, 16, bandwidth_hz)
        heard = turned(rng, band + gaussian(rng, *band.shape) / 4)
        scores = score_codebook(band, problem.codebook, utility)
        best = problem.codebook[int(scores.argmax())].pixels
        selector = Selector(band, problem.wiring.allowed, utility)
        swaps = [selector.swapped(np.array(start)) for start in (best, selector.greedy())]
        found = [one(problem, heard, utility)[0] for one in (search.codewords, search.refined)]
        h = band[:, np.array([*found, best, *swaps])]
        errors = np.linalg.inv(h.conj().swapaxes(2, 3) @ h + np.eye(16)).diagonal(0, 2, 3).real
        rates = -np.log2(errors).mean(axis=0).sum(axis=1)
        shares.append([rates[0] / rates[2], rates[1] / rates[3:].max()])
    assert (np.mean(shares, axis=0) > [0.995, 0.99]).all()


def test_tracking_a_band_never_loses_to_the_held_pixels():
    problem = Trainer(Bench(BenchConfig.of(array=PAPER))).problem
    utility = Utility.sum_rate(10)
    for seed in range(4):
        band = hall_band(seed, 10, 20e6, 24)
        held = Selector(band, problem.wiring.allowed, utility).swapped(np.arange(16))
        found = search.improved(problem, band, utility, held)[0]
        assert direct(band[:, list(found)], utility) >= direct(band[:, list(held)], utility)


@pytest.mark.data
def test_greedy_picks_the_reference_pixels(reference_channels):
    for entry, channel in reference_channels:
        assert list(run(search.greedy, channel, entry["chains"])) == entry["greedy"]["pixels"]


@pytest.mark.parametrize("users", [1, 4, 7])
@pytest.mark.parametrize("wiring", ["full", "interleaved"])
def test_no_single_swap_improves_on_refined(users, wiring):
    channel = 30 * gaussian(np.random.default_rng(users), 20, users)
    pixels = run(search.refined, channel, 4, wiring=wiring)
    swapped = [
        paper_rate(channel[[new if pixel == old else pixel for pixel in pixels]])
        for old in pixels
        for new in set(range(20)) - set(pixels)
        if wiring == "full" or new % 4 == old % 4
    ]
    assert max(swapped) <= paper_rate(channel[list(pixels)]) + 1e-6
