"""One snapshot's log-likelihood and its derivatives, compiled, since a search needs thousands.

The model R and its unknowns are those of `fisher`, which has the information of many pixel sets
at once.
"""

import math

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.jit import compiled


@compiled
def score(
    matrix: Complexes, waves: Complexes, count: int, noise: float
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, its (U,) gradient, the information, and each (K,) p a^H R^-1 a.

    `matrix` is the (rows, rows) sample covariance S. `waves` are the `derivatives` of K = `count`
    sources.
    """
    rows, last = waves.shape
    inverse, log_determinant = _inverse(waves, count, noise)
    white, ratio = _inner(inverse, waves), _inner(inverse, matrix)
    gram, heard = _inner(waves, white), _inner(matrix, white)
    powers, likelihood, shares = last - count, -log_determinant, np.empty(count)
    gradient, information = np.zeros(last + 1), np.zeros((last + 1, last + 1))
    for n in range(rows):
        likelihood -= ratio[n, n].real
        gradient[last] -= noise * inverse[n, n].real
        for m in range(rows):
            gradient[last] += noise * _real(inverse[n, m], ratio[n, m])
            information[last, last] += noise * noise * _real(inverse[n, m], inverse[n, m])
    for k in range(count):
        shares[k], power = gram[k, k].real, powers + k
        gradient[power] = -shares[k]
        for n in range(rows):
            gradient[power] += _real(white[n, k], heard[n, k])
            information[last, power] += noise * _real(white[n, k], white[n, k])
        information[power, last] = information[last, power]
        for m in range(count):
            information[power, powers + m] = _real(gram[m, k], gram[m, k])
    for i in range(powers):
        k, slope = i % count, count + i
        gradient[i] = -2 * gram[slope, k].real
        for n in range(rows):
            gradient[i] += 2 * _real(white[n, slope], heard[n, k])
            information[last, i] += 2 * noise * _real(white[n, slope], white[n, k])
        information[i, last] = information[last, i]
        for j in range(powers):
            m = j % count
            plain, mixed, double = gram[m, k], gram[slope, m], gram[slope, count + j]
            information[i, j] = 2 * (double * plain + mixed * gram[count + j, k]).real
            information[i, powers + m] = information[powers + m, i] = 2 * (mixed * plain).real
    return likelihood, gradient, information, shares


@compiled
def _real(first: complex, second: complex) -> float:
    """The real part of conj(first) second."""
    return first.real * second.real + first.imag * second.imag


@compiled
def _inner(first: Complexes, second: Complexes) -> Complexes:
    """first^H second."""
    product = np.zeros((first.shape[1], second.shape[1]), np.complex128)
    for n in range(len(first)):
        for row in range(first.shape[1]):
            factor = first[n, row].conjugate()
            for column in range(second.shape[1]):
                product[row, column] += factor * second[n, column]
    return product


@compiled
def _inverse(waves: Complexes, count: int, noise: float) -> tuple[Complexes, float]:
    """R^-1 and ln det R, from the first `count` columns, by way of R = L L^H and W = L^-1."""
    rows, log_determinant = len(waves), 0.0
    lower, whitener = np.zeros((rows, rows), np.complex128), np.zeros((rows, rows), np.complex128)
    for n in range(rows):
        whitener[n, n], entry = 1.0, 0j
        for m in range(n + 1):
            entry = 0j
            for k in range(count):
                entry += waves[n, k] * waves[m, k].conjugate()
            for k in range(m):
                entry -= lower[n, k] * lower[m, k].conjugate()
            if m < n:
                lower[n, m] = factor = entry * whitener[m, m].real
                for k in range(m + 1):
                    whitener[n, k] -= factor * whitener[m, k]
        pivot = noise + max(entry.real, 0.0)  # only rounding could put it under the noise
        log_determinant += math.log(pivot)
        for k in range(n + 1):
            whitener[n, k] *= 1 / math.sqrt(pivot)
    return _inner(whitener, whitener), log_determinant
