"""Choosing pixels one at a time on a known channel, by rank-one updates.

With Q = (I + H^H H)^-1 for the pixels so far, a pixel with channel row h changes it to
Q -+ u u^H / (1 +- h u), where u = Q h^H: the upper signs add the pixel and the lower remove it.
"""

import numpy as np

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.jit import compiled
from accctl.dsp.utility import value

_MAX_SWEEPS = 12


def sinr_increments(channel: Complexes, chosen: list[int]) -> Floats:
    """(pixels, users): what each pixel would add to each SINR; the paper's Proposition 2."""
    inverse = _inverse(channel[chosen])
    rows = channel @ inverse  # u^H for every pixel
    errors = inverse.diagonal().real
    drops = np.abs(rows) ** 2 / (1 + np.einsum("mk,mk->m", rows, channel.conj()).real[:, None])
    increments: Floats = drops / (errors * np.maximum(errors - drops, 1e-300))
    return increments


@compiled
def values(errors: Floats, weights: Floats, worst: bool) -> Floats:
    """The utility of each row of mean squared errors."""
    return np.array([value(row, weights, worst) for row in errors])


@compiled
def score_sets(channel: Complexes, sets: Ints, weights: Floats, worst: bool) -> Floats:
    scores = np.empty(len(sets))
    for number in range(len(sets)):
        errors = np.diag(_inverse(channel[sets[number]])).real.copy()
        scores[number] = value(errors, weights, worst)
    return scores


@compiled
def swap(channel: Complexes, allowed: Bools, held: Ints, weights: Floats, worst: bool) -> None:
    """Replace each chain's pixel `held[chain]` by the best free one, until none gains.

    `allowed` is (pixels, chains).
    """
    pixels, users = channel.shape
    free = np.ones(pixels, np.bool_)
    free[held] = False
    errors, unchanged = np.empty(users), 0
    for _ in range(_MAX_SWEEPS):
        inverse = _inverse(channel[held])  # afresh each sweep, so that rounding cannot build up
        rows = channel @ inverse
        for chain in range(len(held)):
            old = held[chain]
            _update(channel, inverse, rows, old, -1.0)
            free[old] = True
            best, best_value = old, -np.inf
            for pixel in range(pixels):
                if not (free[pixel] and allowed[pixel, chain]):
                    continue
                gain = 1.0
                for k in range(users):
                    gain += (rows[pixel, k] * channel[pixel, k].conjugate()).real
                for k in range(users):
                    size = rows[pixel, k].real ** 2 + rows[pixel, k].imag ** 2
                    errors[k] = inverse[k, k].real - size / gain
                found = value(errors, weights, worst) * (1 + 1e-9 if pixel == old else 1.0)
                if found > best_value:
                    best, best_value = pixel, found
            _update(channel, inverse, rows, best, 1.0)
            held[chain], free[best] = best, False
            unchanged = unchanged + 1 if best == old else 1
            if unchanged >= len(held):
                return


@compiled
def _inverse(rows: Complexes) -> Complexes:
    gram = np.ascontiguousarray(rows.conj().T) @ rows
    for k in range(len(gram)):
        gram[k, k] += 1.0
    return np.ascontiguousarray(np.linalg.inv(gram))


@compiled
def _update(
    channel: Complexes, inverse: Complexes, rows: Complexes, pixel: int, sign: float
) -> None:
    """Add or remove a pixel in Q, and in `rows` = channel Q."""
    row, gain = rows[pixel].copy(), 1.0
    for k in range(len(row)):
        gain += sign * (row[k] * channel[pixel, k].conjugate()).real
    column = row.conj() * (sign / max(gain, 1e-18))
    for i in range(len(row)):
        for k in range(len(row)):
            inverse[i, k] -= column[i] * row[k]
    scales = channel @ column
    for m in range(len(rows)):
        for k in range(len(row)):
            rows[m, k] -= scales[m] * row[k]
