"""The Fisher information of uncorrelated sources, valid for more sources than pixels.

The covariance is R = A diag(p) A^H + s I. The unknowns are, in order, the first number of each
source's place, then the second of each and so on, the logarithm of each power p, and the logarithm
of the noise s: U = (D + 1) K + 1 for K sources. Entry (i, j) of the information in one snapshot is
tr(R^-1 dR_i R^-1 dR_j).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.manifold import Manifold


class Sources(NamedTuple):
    """K uncorrelated sources in white noise."""

    places: Floats  # (K, D), on a manifold
    powers: Floats  # (K,), on a row of gain 1 at the array's centre
    noise: float  # the power on each row

    def only(self, which: Ints) -> "Sources":
        return Sources(self.places[which], self.powers[which], self.noise)

    def without(self, number: int) -> "Sources":
        return self.only(np.delete(np.arange(len(self.powers)), number))


class Trials(NamedTuple):
    """One further source at each of many places."""

    places: Floats  # (n, D)
    powers: Floats  # (n,)
    gains: Floats  # (n,): the log-likelihood that it adds


def further(
    covariances: Sequence[SampleCovariance], places: Floats, heard: Floats, expected: Floats
) -> Trials:
    """From each dwell's a^H R^-1 S R^-1 a and a^H R^-1 a, both (dwells, n)."""
    counts = np.array([float(covariance.snapshots) for covariance in covariances])
    expected = np.maximum(expected, 1e-150)
    powers = np.maximum(counts @ (heard - expected), 0) / (counts @ expected**2)
    gains = counts @ (powers * heard / (1 + powers * expected) - np.log1p(powers * expected))
    return Trials(places, powers, gains)


def responses(covariance: SampleCovariance, sources: Sources) -> tuple[Complexes, Complexes]:
    """A sqrt(p) as (rows, K), and the model's covariance R as (rows, rows)."""
    columns = covariance.steering(sources.places) * np.sqrt(sources.powers)
    return columns, columns @ columns.conj().T + sources.noise * np.eye(len(columns))


def derivatives(
    manifold: Manifold, pixels: Ints, gains: Floats | float, sources: Sources
) -> Complexes:
    """(..., rows, (D + 1) K): A sqrt(p), and then its derivatives in the order of the unknowns.

    `pixels` is (..., rows), and `gains` are the rows' amplitudes.
    """
    waves, slopes = manifold.slopes(pixels, sources.places)
    waves *= np.multiply.outer(gains, np.sqrt(sources.powers))
    parts = [slopes[..., number, :, :] * waves for number in range(manifold.size)]
    return np.concatenate([waves, *parts], axis=-1)


def expected_information(manifold: Manifold, pixels: Ints, sources: Sources) -> Floats:
    """(..., U, U) of one snapshot on (..., rows) pixels of a perfect array."""
    count, noise = len(sources.powers), sources.noise
    both = derivatives(manifold, pixels, 1.0, sources)
    columns, slopes = both[..., :count], both[..., count:]
    inverse = np.linalg.inv(columns @ columns.conj().mT + noise * np.eye(pixels.shape[-1]))
    white, white_slopes = inverse @ columns, inverse @ slopes
    plain = columns.conj().mT @ white
    mixed, double = slopes.conj().mT @ white, slopes.conj().mT @ white_slopes
    whose = np.tile(np.arange(count), manifold.size)
    matrix = np.empty((*pixels.shape[:-1], len(whose) + count + 1, len(whose) + count + 1))
    places, powers = slice(0, len(whose)), slice(len(whose), -1)
    across, each = mixed[..., whose], plain.mT[..., whose, :]
    matrix[..., places, places] = 2 * (double * each[..., whose] + across * across.mT).real
    matrix[..., places, powers] = 2 * (mixed * each).real
    matrix[..., powers, places] = matrix[..., places, powers].mT
    matrix[..., powers, powers] = np.abs(plain) ** 2
    matrix[..., -1, places] = 2 * noise * np.vecdot(white_slopes.mT, white[..., whose].mT).real
    matrix[..., -1, powers] = noise * (np.abs(white) ** 2).sum(axis=-2)
    matrix[..., -1, -1] = noise**2 * (np.abs(inverse) ** 2).sum(axis=(-2, -1))
    matrix[..., :-1, -1] = matrix[..., -1, :-1]
    return matrix


def inverted(matrix: Floats) -> Floats:
    """The inverse of an information matrix: huge where something cannot be known."""
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal(axis1=-2, axis2=-1), 1e-100))
    scales = scale[..., None] * scale[..., None, :]
    inverse: Floats = np.linalg.inv(matrix * scales + 1e-11 * np.eye(matrix.shape[-1])) * scales
    return inverse


def variances(matrix: Floats) -> Floats:
    """(..., U): each unknown's Cramer-Rao bound, in its unit squared; never negative."""
    return np.abs(inverted(matrix).diagonal(axis1=-2, axis2=-1))


def by_source(matrix: Floats, sources: Sources) -> Floats:
    """(K, D, D): each place's own block of a (U, U) covariance, with no negative variance."""
    count, size = sources.places.shape
    numbers = np.arange(count)[:, None] + count * np.arange(size)
    blocks = matrix[numbers[:, :, None], numbers[:, None]]
    doubts: Floats = np.where(np.eye(size, dtype=np.bool_), np.abs(blocks), blocks)
    return doubts
