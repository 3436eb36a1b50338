"""Spatial spectra. Each is a polynomial P(w) = c_0 + 2 Re sum_l c_l exp(-j l w), kept as its c."""

import numpy as np
import scipy.fft
import scipy.linalg

from accctl.arrays import Complexes, Floats
from accctl.dsp.angles.look import Look, contiguous, lag_sums

_OVERSAMPLING = 16


def bartlett(look: Look) -> Complexes:
    return look.by_lag(look.covariance)


def coarray_bartlett(look: Look) -> Complexes:
    """The smoothed covariance of the co-array's contiguous part is its lag matrix, squared."""
    lags = _lag_matrix(look)
    return _diagonal_sums(lags @ lags)


def coarray_music(look: Look, sources: int) -> Complexes:
    """The share of a steering vector in the signal subspace; MUSIC's spectrum is 1 / (1 - it)."""
    lags = _lag_matrix(look)
    size = len(lags)
    # (I + jJ) / sqrt(2), with J the reversal, makes a Hermitian Toeplitz matrix real.
    real = lags.real - lags.imag[:, ::-1]
    top = (size - sources, size - 1)
    vectors = scipy.linalg.eigh(real, subset_by_index=top, check_finite=False)[1]
    signal = vectors + 1j * vectors[::-1]
    return _diagonal_sums(signal @ signal.conj().T) / (2 * size)


def _lag_matrix(look: Look) -> Complexes:
    size = contiguous(look.pixels) + 1
    weights = look.by_lag(np.outer(look.gains, look.gains).astype(np.complex128))
    matrix: Complexes = scipy.linalg.toeplitz(bartlett(look)[:size] / weights[:size].real)
    return matrix


def _diagonal_sums(matrix: Complexes) -> Complexes:
    places = np.arange(len(matrix))
    return lag_sums(matrix, places[:, None] - places)


def grid(aperture: int, low: float, high: float) -> tuple[int, Floats]:
    """An FFT size for this aperture, and its steps from `low` to `high`."""
    size = scipy.fft.next_fast_len(max(_OVERSAMPLING * (aperture + 1), 512), real=True)
    spacing = 2 * np.pi / size
    steps: Floats = np.arange(np.floor(low / spacing) - 1, np.ceil(high / spacing) + 2) * spacing
    return size, steps


def on_grid(coefficients: Complexes, size: int, steps: Floats) -> Floats:
    """P at the nearest points of an FFT of this size."""
    values: Floats = scipy.fft.hfft(coefficients, size).take(
        np.rint(steps * size / (2 * np.pi)).astype(np.intp), mode="wrap"
    )
    return values


def peaks(coefficients: Complexes, low: float, high: float, count: int) -> Floats:
    """The highest local maxima between `low` and `high`, off the grid. There may be fewer."""
    size, steps = grid(len(coefficients), low, high)
    values = on_grid(coefficients, size, steps)
    tops = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:]))
    found = steps[tops[np.argsort(-values[tops])[: count + 2]]]
    lags = np.arange(len(coefficients))
    for _ in range(3):  # Newton's method, kept within a grid point
        terms = np.exp(-1j * np.outer(found, lags)) * coefficients
        slope, curve = terms.imag @ lags, terms.real @ lags**2
        found = found + np.clip(slope / np.maximum(curve, 1e-300), -np.pi / size, np.pi / size)
    return found[(found >= low - 1e-9) & (found < high - 1e-9)][:count]
