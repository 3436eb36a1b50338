"""Power over frequency, as a spectrum analyser with a peak detector shows it."""

import numpy as np

from accctl.arrays import Complexes, Floats

FLOOR_DB = -200.0


def periodogram(samples: Complexes, segment: int, points: int) -> tuple[Floats, Floats]:
    """(points,) frequencies in cycles a sample, ascending; and (rows, points) levels in dB.

    A tone of amplitude 1 reads 0 dB, less at most 0.4 dB. Hann-windowed segments of the
    (rows, samples) are averaged. `points` is a power of two; each is the peak of its cell.
    """
    window = np.hanning(segment + 2)[1:-1]
    whole = np.nan_to_num(samples[:, : samples.shape[1] // segment * segment], posinf=0, neginf=0)
    size = max(points, 1 << (2 * segment - 1).bit_length())
    lines = np.fft.fft(whole.reshape(len(samples), -1, segment) * (window / window.sum()), size)
    power = np.fft.fftshift(np.mean(lines.real**2 + lines.imag**2, axis=1), axes=1)
    peaks = power.reshape(len(samples), points, -1).max(axis=2)
    cycles = (np.arange(size) / size - 0.5).reshape(points, -1).mean(axis=1)
    return cycles, 10 * np.log10(np.maximum(peaks, 10 ** (FLOOR_DB / 10)))
