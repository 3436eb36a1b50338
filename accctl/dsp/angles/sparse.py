"""A start for the likelihood search that does not add sources one by one.

Where side lobes are high, the strongest peak may be no source, and a search that begins on it stays
there. Here every step of a grid has a power, and all climb the likelihood together.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from accctl.arrays import Floats
from accctl.dsp.angles import spectra
from accctl.dsp.angles.look import Look

_ROUNDS = 60
_LOADING = 0.03  # of the whole power: noise that hides how far a source lies from the grid


def likely_steps(looks: Sequence[Look], limits: tuple[float, float], most: int) -> Floats:
    size, steps = spectra.grid(max(look.aperture for look in looks), *limits)
    steps = steps[(steps >= limits[0]) & (steps < limits[1])]
    bins = np.rint(steps * size / (2 * np.pi)).astype(np.intp) % size
    level = float(looks[0].covariance.diagonal().real.mean())
    powers, noise = np.full(len(steps), level / (2 * len(steps))), level / 2
    for _ in range(_ROUNDS):
        by_lag = scipy.fft.ifft(np.bincount(bins, powers, size), norm="forward")
        sums, traces = np.zeros((2, len(steps))), np.zeros(2)
        for look in looks:
            identity = np.eye(len(look.pixels))
            model = by_lag[look.lags] * np.outer(look.gains, look.gains) + noise * identity
            inverse = np.linalg.inv(model)
            heard = inverse @ (look.covariance + _LOADING * level * identity) @ inverse
            sums += [spectra.on_grid(look.by_lag(each), size, steps) for each in (heard, inverse)]
            traces += heard.trace().real, inverse.trace().real
        powers = powers * np.maximum(sums[0], 0) / np.maximum(sums[1], 1e-300)
        noise = max(noise * traces[0] / traces[1], _LOADING * level)
    around = np.pad(powers, 1)
    tops = np.flatnonzero((powers > around[:-2]) & (powers >= around[2:]))
    weights = np.convolve(powers, np.ones(9), "same")[tops]
    return steps[tops[np.argsort(-weights)[:most]]]
