import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from accctl import Codebook, InputError, sum_rates
from accctl.dsp import kernel
from accctl.dsp.rates import true_sinr
from accctl.dsp.selection import score_sets
from accctl.dsp.utility import Utility
from tests.support import gaussian, paper_rate, paper_sinr


@given(st.integers(1, 24), st.integers(1, 8), st.integers(1, 20), st.integers(-30, 50))
def test_the_kernel_equals_the_papers_formula(pixels, chains, users, snr_db):
    codebook = Codebook.build(pixels, min(chains, pixels), 2)
    channel = gaussian(np.random.default_rng(users), pixels, users) * 10 ** (snr_db / 20)
    expected = [paper_rate(channel[list(word.pixels)]) for word in codebook]
    np.testing.assert_allclose(sum_rates(channel, codebook), expected, rtol=1e-7, atol=1e-9)
    first = channel[: codebook.chains]
    np.testing.assert_allclose(true_sinr(first), paper_sinr(first), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("users", [10, 16, 100])
def test_a_long_array(users):
    codebook, channel = Codebook.build(600, 16), 10 * gaussian(np.random.default_rng(1), 600, users)
    rates = sum_rates(channel, codebook)
    for index in [*range(0, len(codebook), 4001), 255, 256, 584, -1]:
        assert rates[index] == pytest.approx(paper_rate(channel[list(codebook[index].pixels)]))


def test_without_room_for_products_the_other_form_agrees(monkeypatch):
    codebook, channel = Codebook.build(40, 8), 10 * gaussian(np.random.default_rng(2), 40, 3)
    monkeypatch.setattr(kernel, "_MAX_PRODUCT_BYTES", 0)
    assert sum_rates(channel, codebook)[0] == pytest.approx(paper_rate(channel[:8]))


def test_sum_rates_takes_a_band_as_files_hold_it():
    codebook, channel = Codebook.build(20, 4), 10 * gaussian(np.random.default_rng(3), 20, 3, 5)
    expected = [
        np.mean([paper_rate(channel[list(word.pixels), :, f]) for f in range(5)])
        for word in codebook
    ]
    np.testing.assert_allclose(sum_rates(channel, codebook), expected, rtol=1e-9)
    assert (sum_rates(channel[..., :1], codebook) == sum_rates(channel[..., 0], codebook)).all()


@pytest.mark.parametrize("kind", ["plain", "weighted", "worst"])
@pytest.mark.parametrize("users", [1, 3, 7, 18])
@pytest.mark.parametrize("split", [False, True])
def test_a_band_is_judged_by_each_users_mean_rate(kind, users, split, monkeypatch):
    if split:
        monkeypatch.setattr(kernel, "_MAX_SUMS", 100)
        monkeypatch.setattr(kernel, "_WORK_A_THREAD", 1)
        monkeypatch.setattr(kernel, "_cores", lambda: 3)
    rng, codebook = np.random.default_rng(users), Codebook.build(24, 4)
    band, sets = 10 * gaussian(rng, 3, 24, users), np.array([word.pixels for word in codebook])
    weights = rng.random(users) if kind == "weighted" else np.ones(users)
    utility = Utility(weights, kind == "worst")
    rates = np.log2([[1 + paper_sinr(one[pixels]) for one in band] for pixels in sets[::5]]).mean(1)
    expected = pytest.approx(rates.min(axis=1) if utility.worst else rates @ weights, abs=1e-7)
    assert kernel.score_codebook(band, codebook, utility)[::5] == expected
    assert score_sets(band, sets[::5], utility) == expected


def test_the_logarithm_holds_its_digits_at_every_level():
    snr = np.logspace(-3, 15, 4000)
    rates = sum_rates(np.sqrt(snr), Codebook.build(4000, 1, 1))
    np.testing.assert_allclose(rates, np.log2(1 + snr), rtol=1e-15, atol=1e-15)


def test_identical_and_absent_users():
    channel = np.array([[1000, 1000, 0]] * 8)
    expected = 2 * np.log2(1 + 4e6 / (1 + 4e6))
    np.testing.assert_allclose(sum_rates(channel, Codebook.build(8, 4)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (np.ones((3, 8)), r"\(8 pixels, users\)"),
        (np.full((8, 2), np.nan), "NaN"),
        (np.ones((8, 0)), "0 users"),
        (np.full((8, 2), 1e9), "150 dB"),
        (np.ones((3, 8, 2)), r"\(8 pixels, users, subcarriers\)"),
        (np.ones((8, 2, 0)), "subcarriers"),
        (np.ones((8, 2, 2, 2)), "subcarriers"),
        (np.ones((8, 2, 3)) * [1, 1, np.nan], "NaN"),
        ("text", "not an array"),
    ],
)
def test_a_wrong_channel_is_named(channel, cause):
    with pytest.raises(InputError, match=cause):
        sum_rates(channel, Codebook.build(8, 4))


@pytest.mark.data
def test_reference_rates(reference_channels):
    for entry, channel in reference_channels:
        codebook = Codebook.build(len(channel), entry["chains"], entry["modules"])
        rates = sum_rates(channel, codebook)
        by_pixels = {word.pixels: rate for word, rate in zip(codebook, rates, strict=True)}
        for name in ("first_compact", "two-stage", "exhaustive"):
            assert abs(by_pixels[tuple(entry[name]["pixels"])] - entry[name]["sum_rate"]) < 1e-6
        assert list(codebook[rates.argmax()].pixels) == entry["exhaustive"]["pixels"]
