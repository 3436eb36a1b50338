"""Power over frequency, as a spectrum analyser with a peak detector shows it."""

import numpy as np

from accctl.arrays import Complexes, Floats

_FLOOR = 1e-20
_FEWEST_BINS = 1024


def periodogram(samples: Complexes, segment: int) -> Floats:
    """(rows, bins) of power, evenly from -1/2 cycle a sample up to just under 1/2.

    A tone of amplitude 1 reads 1, less at most 0.4 dB. Hann-windowed segments of the
    (rows, samples) are averaged.
    """
    window = np.hanning(segment + 2)[1:-1]
    whole = np.nan_to_num(samples[:, : samples.shape[1] // segment * segment], posinf=0, neginf=0)
    bins = max(_FEWEST_BINS, 1 << (2 * segment - 1).bit_length())
    lines = np.fft.fft(whole.reshape(len(samples), -1, segment) * (window / window.sum()), bins)
    power: Floats = np.fft.fftshift(np.mean(lines.real**2 + lines.imag**2, axis=1), axes=1)
    return power


def peaks(power: Floats, low: float, high: float, most: int) -> tuple[Floats, Floats]:
    """A periodogram from `low` to `high` cycles a sample, in at most `most` equal cells.

    It gives the (cells,) middles, and each cell's peak as (rows, cells) in dB.
    """
    bins = power.shape[1]
    first = min(round((max(-0.5, min(low, 0.5)) + 0.5) * bins), bins - 2)
    count = max(round((max(-0.5, min(high, 0.5)) + 0.5) * bins) - first, 2)
    width = -(-count // most)
    cells = power[:, first : first + count // width * width].reshape(len(power), -1, width)
    middles = (first + width * np.arange(cells.shape[1]) + (width - 1) / 2) / bins - 0.5
    return middles, 10 * np.log10(np.maximum(cells.max(axis=2), _FLOOR))
