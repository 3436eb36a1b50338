"""The sum rate of every codeword, LANES neighbouring offsets at a time.

For a codeword's channel H (chains x users, unit noise), user k's mean squared error is
e_k = [(I + H^H H)^-1]_kk = 1 - h_k^H (I + H H^H)^-1 h_k, and its rate is -log2(e_k). The smaller
of the two matrices is factored as L D L^H. A band is scored one subcarrier after another.

A Hermitian matrix of size n is held in n * n slots of LANES doubles: for row >= column, the real
part in slot (row, column) and the imaginary part in slot (column, row).
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from accctl.arrays import Complexes, Floats, Ints
from accctl.codebook import Codebook
from accctl.dsp.jit import compiled, inner
from accctl.dsp.lanes import LANES, aligned, fill, load, maximum, store
from accctl.dsp.rates import as_band, check_band
from accctl.dsp.utility import Utility, add_rates

_MAX_PRODUCT_BYTES = 128 * 2**20
_MAX_SUMS = 2**22  # held at once: one a codeword, or for the worst user one a codeword and user
_CACHED_OFFSETS = 256
_WORK_A_THREAD = 25_000_000  # multiplications, about 4 ms; a thread gains nothing on less


def sum_rates(channel: ArrayLike, codebook: Codebook) -> Floats:
    """The MMSE sum rate of each codeword in bit/s/Hz; over a band, its mean.

    `channel` is (pixels, users) or (pixels, users, subcarriers), scaled so that |h|^2 is the SNR.
    """
    band = check_band(channel, codebook.pixels)
    return score_codebook(band, codebook, Utility.sum_rate(band.shape[2]))


def score_codebook(channel: Complexes, codebook: Codebook, utility: Utility) -> Floats:
    """Each codeword's utility on (subcarriers, pixels, users), or on (pixels, users)."""
    band, starts = as_band(channel), np.array(codebook.starts, np.intp)
    rows = band.shape[2] if utility.worst else 1
    scores, first = np.empty(len(codebook)), 0
    while first < len(starts) - 1:
        room = starts[first] + _MAX_SUMS // rows
        last = max(int(np.searchsorted(starts, room, "right")) - 1, first + 1)
        part = starts[first : last + 1] - starts[first]
        sums = _sums(band, codebook.positions[first:last], part, utility, rows)
        total = utility.of_rates(sums.T) if utility.worst else sums[0]
        np.multiply(total, 1 / len(band), out=scores[starts[first] : starts[last]])
        first = last
    return scores


def _sums(band: Complexes, positions: Ints, starts: Ints, utility: Utility, rows: int) -> Floats:
    """(rows, codewords) of these shapes: the sums of `add_rates` over the band."""
    (_, pixels, users), chains = band.shape, positions.shape[1]
    # The padding lets the last lanes of a shape read past the end of the array.
    padded, sums = np.zeros((users, pixels + LANES), np.complex128), np.zeros((rows, starts[-1]))
    by_user = users <= chains and users * padded.size * 8 <= _MAX_PRODUCT_BYTES
    size = users if by_user else chains
    task = (by_user, positions, starts, *utility, utility.plain, sums)
    work = int(starts[-1]) * users * min(users, chains) * chains
    threads = max(min(_cores(), work // _WORK_A_THREAD), 1)
    spaces = [
        [aligned(slots * LANES) for slots in (size * size, size, 2 * size, users, rows)]
        for _ in range(threads)
    ]
    with ThreadPoolExecutor(threads) as pool:
        for channel in band:
            padded[:, :pixels] = channel.T
            planes = _products(padded) if by_user else np.concatenate([padded.real, padded.imag])
            others = [
                pool.submit(_score, planes, *task, first, threads, *spaces[first])
                for first in range(1, threads)
            ]
            _score(planes, *task, 0, threads, *spaces[0])
            for other in others:
                other.result()
    return sums


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _products(rows: Complexes) -> Floats:
    """Each pixel's share of H^H H, in slots. A codeword's matrix is a sum of shifted rows."""
    users = len(rows)
    planes = np.empty((users, users, rows.shape[1]))
    for user in range(users):
        product = rows[user].conj() * rows[: user + 1]
        planes[: user + 1, user] = product.imag
        planes[user, : user + 1] = product.real
    return planes.reshape(users * users, -1)


@compiled
def _score(
    planes: Floats,
    by_user: bool,
    positions: Ints,
    starts: Ints,
    weights: Floats,
    worst: bool,
    plain: bool,
    sums: Floats,
    first_shape: int,
    stride: int,
    matrix: Floats,
    pivots: Floats,
    column: Floats,
    errors: Floats,
    rates: Floats,
) -> None:
    """Add one subcarrier to `sums`. The last five are scratch space."""
    size = len(pivots) // LANES
    # All shapes visit one stretch of the array before the next, which keeps it in the cache.
    for stretch in range(0, planes.shape[1], _CACHED_OFFSETS):
        for number in range(first_shape, len(positions), stride):
            shape, count = positions[number], starts[number + 1] - starts[number]
            for offset in range(stretch, min(stretch + _CACHED_OFFSETS, count), LANES):
                if by_user:
                    _sum_products(planes, shape, offset, matrix)
                else:
                    _covariance(planes, shape, offset, matrix)
                _factor(matrix, size, pivots)
                _errors(planes, by_user, shape, offset, matrix, pivots, column, errors)
                for row in range(len(sums)):
                    store(rates, row * LANES, fill(0.0))
                add_rates(errors, weights, worst, plain, rates, 0)
                for row in range(len(sums)):
                    first = starts[number] + offset
                    if count - offset >= LANES:
                        at = row * sums.shape[1] + first
                        store(sums, at, load(sums, at) + load(rates, row * LANES))
                    else:
                        for lane in range(count - offset):
                            sums[row, first + lane] += rates[row * LANES + lane]


@inner
def _sum_products(planes: Floats, shape: Ints, offset: int, matrix: Floats) -> None:
    """H^H H."""
    width, last = planes.shape[1], len(planes) - 1
    for slot in range(0, last + 1, 2):  # two at a time, so that neither sum waits for the other
        other = min(slot + 1, last)
        first = second = fill(0.0)
        for n in range(len(shape)):
            first = first + load(planes, slot * width + offset + shape[n])
            second = second + load(planes, other * width + offset + shape[n])
        store(matrix, slot * LANES, first)
        store(matrix, other * LANES, second)


@inner
def _covariance(planes: Floats, shape: Ints, offset: int, matrix: Floats) -> None:
    """H H^H, from every user's real row followed by every user's imaginary row."""
    size, width, imaginary = len(shape), planes.shape[1], planes.size // 2
    for i in range(size):
        for j in range(i + 1):
            re = im = fill(0.0)
            for start in range(offset, imaginary, width):
                a, b = start + shape[i], start + shape[j]
                a_re, a_im = load(planes, a), load(planes, a + imaginary)
                b_re, b_im = load(planes, b), load(planes, b + imaginary)
                re = re + (a_re * b_re + a_im * b_im)
                im = im + (a_im * b_re - a_re * b_im)
            store(matrix, (j * size + i) * LANES, im)
            store(matrix, (i * size + j) * LANES, re)


@inner
def _factor(matrix: Floats, size: int, pivots: Floats) -> None:
    """I + matrix = L D L^H, in place. `pivots` receives 1/D."""
    for j in range(size):
        pivot = load(matrix, (j * size + j) * LANES) + fill(1.0)
        for k in range(j):
            re, im = load(matrix, (j * size + k) * LANES), load(matrix, (k * size + j) * LANES)
            l_re, l_im = re * load(pivots, k * LANES), im * load(pivots, k * LANES)
            pivot = pivot - l_re * re - l_im * im
            store(matrix, (j * size + k) * LANES, l_re)
            store(matrix, (k * size + j) * LANES, l_im)
        store(pivots, j * LANES, fill(1.0) / maximum(pivot, fill(1.0)))  # below 1 by rounding only
        for i in range(j + 1, size):
            re, im = load(matrix, (i * size + j) * LANES), load(matrix, (j * size + i) * LANES)
            for k in range(j):
                a_re = load(matrix, (i * size + k) * LANES)
                a_im = load(matrix, (k * size + i) * LANES)
                l_re = load(matrix, (j * size + k) * LANES)
                l_im = load(matrix, (k * size + j) * LANES)
                re = re - a_re * l_re - a_im * l_im
                im = im - a_im * l_re + a_re * l_im
            store(matrix, (i * size + j) * LANES, re)
            store(matrix, (j * size + i) * LANES, im)


@inner
def _errors(
    planes: Floats,
    by_user: bool,
    shape: Ints,
    offset: int,
    matrix: Floats,
    pivots: Floats,
    column: Floats,
    errors: Floats,
) -> None:
    """Each user's error, from x^H (L D L^H)^-1 x: x is its unit vector, or else its channel."""
    size = len(pivots) // LANES
    for user in range(len(errors) // LANES):
        # A unit vector needs no work down to its 1. Past that, minus its solution starts from L.
        first, total = (user + 1, load(pivots, user * LANES)) if by_user else (0, fill(0.0))
        for i in range(first, size):
            if by_user:
                re, im = (
                    load(matrix, (i * size + user) * LANES),
                    load(matrix, (user * size + i) * LANES),
                )
            else:
                start = user * planes.shape[1] + offset + shape[i]
                re, im = load(planes, start), load(planes, start + planes.size // 2)
            for k in range(first, i):
                l_re = load(matrix, (i * size + k) * LANES)
                l_im = load(matrix, (k * size + i) * LANES)
                x_re, x_im = load(column, 2 * k * LANES), load(column, (2 * k + 1) * LANES)
                re = re - l_re * x_re + l_im * x_im
                im = im - l_im * x_re - l_re * x_im
            store(column, 2 * i * LANES, re)
            store(column, (2 * i + 1) * LANES, im)
            total = total + (re * re + im * im) * load(pivots, i * LANES)
        store(errors, user * LANES, total if by_user else fill(1.0) - total)
