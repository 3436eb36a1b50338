import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from accctl import Codebook, InputError, sum_rates
from accctl.dsp import kernel
from accctl.dsp.rates import true_sinr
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
