"""From each user's own lines to the common subcarriers.

A channel whose paths all lie within a window of delays is, about that window's centre, nearly a
sum of a few prolate spheroidal sequences. Fitting those removes most of the noise, and they can be
read between the lines. Delays are in repeats, and a delay d turns line b by exp(-2 pi j b d).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.band_pilots import BandPilots

_MOST = 0.75  # sequences, over the lines
_CENTRES = 8  # tried in each step of delay that the band resolves
_PENALTY = 1.5  # of a sequence, in the noise that it takes up; 2 would leave the least error


class Smoothed(NamedTuple):
    """A channel with each user's delay taken off."""

    values: Complexes  # (bins, rows, users)
    variance: float  # of an entry
    delays: Floats  # (users,), from 0 to 1
    sequences: int
    left: Complexes  # (lines, rows, users): what the window does not explain
    weights: Complexes  # (users, sequences, rows)

    def on_subcarriers(self, variances: Floats, pilots: BandPilots) -> tuple[Complexes, float]:
        """As `values` and `variance`. `variances` are those of the lines."""
        return _read(_readers(pilots, self.sequences)[1], self.weights, variances)


def smooth(lines: Complexes, variances: Floats, pilots: BandPilots) -> Smoothed:
    """`lines` is (lines, rows, users), with errors of each user's variance."""
    count, rows, users = lines.shape
    by_user = (lines / np.sqrt(variances)).transpose(2, 0, 1)
    products = by_user @ by_user.conj().transpose(0, 2, 1)
    # The energy in a window, as a function of its centre, is a transform of sums over lags.
    later, earlier = _lags(count)
    orders, projectors = _projectors(count)
    lagged = products[:, later, earlier].transpose(1, 0, 2) @ projectors
    energies = np.fft.ifft(lagged, _CENTRES * count, axis=0, norm="forward").real
    best = int((energies.max(axis=0).sum(axis=0) - _PENALTY * rows * users * orders).argmax())
    delays = energies[..., best].argmax(axis=0) / len(energies)

    basis = _sequences(count, int(orders[best]))[1]
    centred = (
        lines.transpose(2, 0, 1) * np.exp(2j * np.pi * np.outer(delays, pilots.bins))[..., None]
    )
    weights = basis.T @ centred
    return Smoothed(
        *_read(_readers(pilots, basis.shape[1])[0], weights, variances),
        delays,
        basis.shape[1],
        (centred - basis @ weights).transpose(1, 2, 0),
        weights,
    )


def _read(readers: Floats, weights: Complexes, variances: Floats) -> tuple[Complexes, float]:
    variance = np.mean(variances * (readers**2).sum(axis=2).mean(axis=1))
    return np.ascontiguousarray((readers @ weights).transpose(1, 2, 0)), float(variance)


def _kernel(count: int, order: int, places: Floats) -> Floats:
    """(..., places, lines): the correlation of paths that fill a window evenly."""
    # The sequences beyond the window's width keep the error of a path within it near -40 dB.
    width = max(order - 1.8 * np.log1p(order), 0.05 * order) / count
    kernel: Floats = np.sinc(width * (places[..., None] - np.arange(count)))
    return kernel


@lru_cache(maxsize=256)
def _sequences(count: int, order: int) -> tuple[Floats, Floats]:
    """Their eigenvalues, and (lines, order)."""
    values, vectors = np.linalg.eigh(_kernel(count, order, np.arange(count, dtype=float)))
    return values[-order:], vectors[:, -order:]


@lru_cache(maxsize=64)
def _readers(pilots: BandPilots, order: int) -> list[Floats]:
    """Each user's sequences as (users, places, order): on the bins, and on the subcarriers."""
    count = len(pilots.bins)
    values, basis = _sequences(count, order)
    return [
        _kernel(count, order, places - pilots.bins[0] - pilots.shifts[:, None]) @ basis / values
        for places in (pilots.bins, pilots.subcarriers)
    ]


@lru_cache(maxsize=4)
def _lags(count: int) -> tuple[Ints, Ints]:
    """(lags, lines): indices of the pairs of lines that are each lag apart, padded."""
    lines = np.arange(count)
    return np.minimum(lines[:, None] + lines, count - 1), np.broadcast_to(lines, (count, count))


@lru_cache(maxsize=4)
def _projectors(count: int) -> tuple[Ints, Complexes]:
    """The orders worth trying, and each one's projection as (lags, lines, orders)."""
    most = max(min(_MOST * count + 2, count - 1), 1)
    orders = np.unique(np.geomspace(1, most, 20).round().astype(int))
    lines, (later, earlier) = np.arange(count), _lags(count)
    counts = (lines[:, None] + lines < count) * np.where(lines, 2, 1)[:, None]
    bases = [_sequences(count, order)[1] for order in orders.tolist()]
    projectors = [(basis @ basis.T)[later, earlier] * counts for basis in bases]
    return orders, np.stack(projectors, axis=-1).astype(np.complex128)
