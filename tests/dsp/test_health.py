import numpy as np
import pytest

from accctl.dsp.health import flaws
from tests.support import gaussian


def with_one(value):
    return lambda row: np.where(np.arange(len(row)) == len(row) - 1, value, row)


def clipped(row):
    return np.clip(row.real, -0.1, 0.1) + 1j * np.clip(row.imag, -0.1, 0.1)


@pytest.mark.parametrize("length", [64, 1001])
@pytest.mark.parametrize(
    ("spoil", "full_scale", "code"),
    [
        (np.copy, 1.0, None),
        (np.copy, None, None),
        (lambda row: np.round(8 * row), None, None),  # few levels repeat their peak
        (with_one(-0.99j), 1.0, None),
        (with_one(-1j), 1.0, "clipping"),
        (clipped, None, "clipping"),
        (with_one(np.nan), None, "nan-samples"),
        (with_one(-np.inf), None, "nan-samples"),
        (np.zeros_like, 1.0, "dead-chain"),
        (lambda row: np.full_like(row, 0.1 - 0.2j), None, "dead-chain"),
    ],
)
def test_the_flaws_of_a_capture(spoil, full_scale, code, length):
    samples = 0.15 * gaussian(np.random.default_rng(0), 3, length)
    samples[2] = spoil(samples[2])
    found = flaws(samples.astype(np.complex64), full_scale, [4, 0, 7])
    assert [flag.code for flag in found] == ([code] if code else [])
    assert all(flag.message.startswith("chain 7:") for flag in found)
    assert not any("left out" in flag.message for flag in found)
