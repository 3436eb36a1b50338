"""Comparing two measurements of the same pixels, taken at different times.

A measurement is (subcarriers, rows, users). Between two, users' phases run on and a pixel may have
been on another chain. Over a band, each of those also brings a delay: a phase that rises evenly
from subcarrier to subcarrier.
"""

import numpy as np

from accctl.arrays import Complexes, Floats

_OVERSAMPLING = 4


def align(new: Complexes, old: Complexes) -> tuple[Complexes, Complexes]:
    """The turns that bring `new` closest to `old`: (subcarriers, rows) and (subcarriers, users)."""
    overlap = old * new.conj()
    if len(overlap) == 1:
        rows = _unit(np.linalg.svd(overlap[0], full_matrices=False)[0][None, :, 0])
    else:  # each row against the one on which the weakest user is strongest
        best = np.abs(overlap).sum(axis=0).min(axis=1).argmax()
        rows = ramps(np.einsum("fnk,fk->fn", overlap, _unit(overlap[:, best]).conj()))
    for _ in range(3):
        columns = ramps((rows.conj()[:, None] @ overlap)[:, 0])
        rows = ramps((overlap @ columns.conj()[..., None])[..., 0])
    return rows, columns


def ramps(values: Complexes) -> Complexes:
    """For each column of (subcarriers, columns): the exp(j (a + b subcarrier)) that is nearest."""
    if len(values) == 1:
        return _unit(values)
    turns = np.exp(1j * np.outer(np.arange(len(values)), slopes(values)))
    nearest: Complexes = turns * _unit((values * turns.conj()).sum(axis=0))
    return nearest


def slopes(values: Complexes) -> Floats:
    """The b of `ramps`, from -pi to pi radians a subcarrier."""
    count = len(values)
    bins, steps = _OVERSAMPLING * count, np.arange(count)[:, None] - (count - 1) / 2
    found = 2 * np.pi / bins * np.abs(np.fft.fft(values, bins, axis=0)).argmax(axis=0)
    for _ in range(3):  # Newton's steps toward the peak
        turned = values * np.exp(-1j * steps * found)
        turned *= _unit(turned.sum(axis=0)).conj()
        curvature = np.maximum((steps**2 * turned.real).sum(axis=0), 1e-300)
        found += np.clip((steps * turned.imag).sum(axis=0) / curvature, -np.pi / bins, np.pi / bins)
    wrapped: Floats = (found + np.pi) % (2 * np.pi) - np.pi
    return wrapped


def change(new: Complexes, old: Complexes, variance: float) -> Floats:
    """For each user, from 0 to 1: the share of its energy that differs, beyond doubt.

    The two are already aligned, and `variance` is the sum of their entries' error variances.
    """
    subcarriers, rows, _ = new.shape
    noise = subcarriers * rows * variance * (1 + 5 / np.sqrt(rows))
    differing = (np.abs(new - old) ** 2).sum(axis=(0, 1)) - noise
    energy = (np.abs(new) ** 2 + np.abs(old) ** 2).sum(axis=(0, 1))
    shares: Floats = np.clip(differing / np.maximum(energy, 1e-300), 0, 1)
    return shares


def share_moved(new: Complexes, old: Complexes, variance: float) -> float:
    """The users' mean `change`, once the rows and the columns are aligned."""
    row_turns, user_turns = align(new, old)
    return float(change(new * row_turns[..., None] * user_turns[:, None], old, variance).mean())


def user_turns(new: Complexes, old: Complexes) -> Complexes:
    """(subcarriers, 1, users): what brings each user of `new` to its phase and delay in `old`."""
    return ramps((old * new.conj()).sum(axis=1))[:, None]


def _unit(values: Complexes) -> Complexes:
    turns: Complexes = np.exp(1j * np.angle(values))
    return turns
