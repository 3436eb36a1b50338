"""Choosing pixels one at a time on a known channel, by rank-one updates.

With Q = (I + H^H H)^-1 for the pixels so far, a pixel with channel row h changes it to
Q -+ r^H r / (1 +- g), where r = h Q and g = r h^H: the upper signs add the pixel and the lower
remove it. User k's mean squared error is Q_kk. This is the paper's Proposition 2.

A search keeps, for each subcarrier, every pixel's r and g and the diagonal of Q, and scores LANES
pixels at once. Rows are held in blocks of LANES pixels, as (subcarriers, blocks, users, real and
imaginary, LANES).
"""

from typing import Any

import numpy as np

from accctl.arrays import Bools, Complexes, Floats, Ints
from accctl.dsp.jit import compiled, inner
from accctl.dsp.lanes import LANES, add_row, aligned, fill, load, minimum, store
from accctl.dsp.matrices import invert
from accctl.dsp.rates import SMALLEST_ERROR, as_band
from accctl.dsp.utility import TIE_BREAK, Utility, add_rates
from accctl.errors import InputError

_MAX_SWEEPS = 12
_STAY = 1e-9  # a swap must gain this share of the utility, so that rounding cannot cause one
_MOST_GAIN = 1e6  # an update by a larger g loses too many digits
_LEAST_MARGIN = 1e-12  # of 1 - g over |h|^2; below it, rounding spoils the removal of a pixel


class Selector:
    """Searches (subcarriers, pixels, users) or (pixels, users). `allowed` is (pixels, chains)."""

    def __init__(self, channel: Complexes, allowed: Bools, utility: Utility) -> None:
        band = np.ascontiguousarray(as_band(channel), np.complex128)
        (subcarriers, pixels, users), self._chains = band.shape, allowed.shape[1]
        blocks = -(-pixels // LANES)
        planes, rows = aligned(2, subcarriers, blocks, users, 2, LANES)
        for plane, one in zip(planes, band, strict=True):
            padded = np.zeros((blocks * LANES, users), np.complex128)
            padded[:pixels] = one
            plane[:] = padded.view(float).reshape(blocks, LANES, users, 2).transpose(0, 2, 3, 1)
        self._task: tuple[Any, ...] = (band, planes, allowed, *utility, utility.plain)
        self._space: tuple[Any, ...] = (
            rows,
            aligned(subcarriers, blocks * LANES),
            np.empty((subcarriers, users)),
            np.empty((users, users), np.complex128),
            np.empty((users, 3)),
            aligned(users * LANES),
            aligned(blocks * (users if utility.worst else 1) * LANES),
            np.empty(self._chains, np.intp),
            np.empty(pixels, bool),
        )

    def greedy(self) -> tuple[int, ...]:
        """Add the pixel that gains most, until every chain has one."""
        pixels = self._search(np.full(self._chains, -1))
        if pixels[0] < 0:
            raise InputError("the wiring cannot feed every chain at once")
        return pixels

    def swapped(self, held: Ints) -> tuple[int, ...]:
        """Replace each chain's pixel `held[chain]` by the best free one, until none gains."""
        return self._search(held.copy())

    def _search(self, held: Ints) -> tuple[int, ...]:
        _search(held, *self._task, *self._space)
        return tuple(sorted(held.tolist()))


def score_sets(channel: Complexes, sets: Ints, utility: Utility) -> Floats:
    """The utility of each row of pixels, on (subcarriers, pixels, users) or (pixels, users)."""
    band = as_band(channel)
    rates = user_rates(band[0], sets)
    for one in band[1:]:
        rates += user_rates(one, sets)
    return utility.of_rates(rates / len(band))


def user_rates(channel: Complexes, sets: Ints) -> Floats:
    """(sets, users) in bit/s/Hz, on one (pixels, users) channel."""
    channel, users = np.ascontiguousarray(channel, np.complex128), channel.shape[1]
    if users <= 2 * sets.shape[1]:
        errors = np.empty((len(sets), users))
        _errors(channel, np.ascontiguousarray(sets), np.empty((users, users), complex), errors)
    else:  # the chains' matrix is then much the smaller
        h = channel[sets]
        combiners = np.linalg.solve(h @ h.conj().swapaxes(1, 2) + np.eye(sets.shape[1]), h)
        errors = 1 - (h.conj() * combiners).real.sum(axis=1)
    rates: Floats = -np.log2(np.minimum(np.maximum(errors, SMALLEST_ERROR), 1))
    return rates


@compiled
def _errors(channel: Complexes, sets: Ints, inverse: Complexes, errors: Floats) -> None:
    for number in range(len(sets)):
        _inverse(channel, sets[number], -1, inverse)
        for k in range(len(inverse)):
            errors[number, k] = inverse[k, k].real


@compiled
def _search(
    held: Ints,
    band: Complexes,
    planes: Floats,
    allowed: Bools,
    weights: Floats,
    worst: bool,
    plain: bool,
    rows: Floats,
    gains: Floats,
    errors: Floats,
    inverse: Complexes,
    own: Floats,
    work: Floats,
    scores: Floats,
    onward: Ints,
    free: Bools,
) -> None:
    """Fill `held` greedily if it is all -1, or else improve it by swaps.

    The arguments from `rows` on are scratch space.
    """
    (subcarriers, pixels, _), chains = band.shape, len(held)
    for pixel in range(pixels):
        free[pixel] = True
    for chain in range(chains):
        if held[chain] >= 0:
            free[held[chain]] = False
    filling, stale, unchanged = held[0] < 0, True, 0
    for step in range(chains if filling else chains * _MAX_SWEEPS):
        chain = step % chains
        old, afresh = -1 if filling else held[chain], stale or chain == 0  # or rounding builds up
        stale = False
        for block in range(scores.size // LANES):
            store(scores, block * LANES, fill(0.0))
        for f in range(subcarriers):
            channel, r, g, e, gone = band[f], rows[f], gains[f], errors[f], old
            for again in range(2):  # one call in a loop compiles sooner than two calls
                if (old >= 0 and _is_fragile(channel, g, old)) if again else afresh:
                    _inverse(channel, held, old if again else -1, inverse)
                    _project(planes[f], inverse, r, g, e)
                    if again:
                        gone, stale = -1, True
            _score(channel, r, g, e, gone, weights, worst, plain, own, work, scores)
        if worst:
            _keep_worst(scores, weights)
        if filling:
            _make_room(allowed, held, onward)

        best, top = -1, -np.inf
        for pixel in range(pixels):
            score = scores[pixel]
            if (score > top or best < 0) and (free[pixel] or pixel == old):
                for to in range(0 if filling else chain, chains if filling else chain + 1):
                    if allowed[pixel, to] and (not filling or onward[to] >= 0):
                        best, top, chain = pixel, score, to
                        break
        if best < 0:
            return
        if old >= 0 and not top > scores[old] * (1 + _STAY):
            unchanged += 1
            if unchanged >= chains:
                return
            continue

        unchanged, free[best] = 1, False
        for f in range(subcarriers):
            channel, r, g, e = band[f], rows[f], gains[f], errors[f]
            stale |= g[best] > _MOST_GAIN
            for removing in range(1 if filling else 2):
                _update(channel, r, g, e, old if removing else best, 1.0 - 2 * removing, own)
        if filling:
            while best >= 0:
                best, held[chain] = held[chain], best
                chain = onward[chain]
        else:
            held[chain], free[old] = best, True


@inner
def _is_fragile(channel: Complexes, gains: Floats, pixel: int) -> bool:
    """Whether rounding would spoil the removal of this pixel by an update."""
    power = 0.0
    for k in range(channel.shape[1]):
        h = channel[pixel, k]
        power += h.real * h.real + h.imag * h.imag
    return bool(1 - gains[pixel] < _LEAST_MARGIN * power)


@inner
def _keep_worst(scores: Floats, weights: Floats) -> None:
    """Put each pixel's utility at the front, from its rate for each user."""
    for block in range(len(scores) // (len(weights) * LANES)):
        start, least, total = block * len(weights) * LANES, fill(np.inf), fill(0.0)
        for k in range(len(weights)):
            rate = load(scores, start + k * LANES)
            least, total = minimum(least, rate), total + fill(weights[k]) * rate
        store(scores, block * LANES, least + fill(TIE_BREAK) * total)


@inner
def _make_room(allowed: Bools, held: Ints, onward: Ints) -> None:
    """For each chain, the next on its pixel's way to an idle chain, or -1 if it cannot be freed."""
    for chain in range(len(held)):
        onward[chain] = chain if held[chain] < 0 else -1
    growing = True
    while growing:
        growing = False
        for chain in range(len(held)):
            for other in range(len(held)):
                if onward[chain] < 0 and onward[other] >= 0 and allowed[held[chain], other]:
                    onward[chain], growing = other, True


@inner
def _inverse(channel: Complexes, held: Ints, without: int, inverse: Complexes) -> None:
    """Q, of those in `held` that are neither -1 nor `without`."""
    for i in range(len(inverse)):
        for k in range(len(inverse)):
            inverse[i, k] = 1.0 if i == k else 0.0
    for chain in range(len(held)):
        pixel = held[chain]
        for i in range(len(inverse) if pixel >= 0 and pixel != without else 0):
            add_row(inverse, i, channel[pixel, i].conjugate(), channel, pixel)
    invert(inverse, 1.0)


@inner
def _project(
    planes: Floats, inverse: Complexes, rows: Floats, gains: Floats, errors: Floats
) -> None:
    """Every pixel's r and g, and the errors, from Q."""
    users = len(errors)
    for block in range(len(rows)):
        start, gain = block * users * 2 * LANES, fill(0.0)
        for k in range(users):
            re = im = re_2 = im_2 = fill(0.0)
            for i in range(users):
                at = start + 2 * i * LANES
                h_re, h_im = load(planes, at), load(planes, at + LANES)
                q_re, q_im = fill(inverse[i, k].real), fill(inverse[i, k].imag)
                re, im = re + h_re * q_re, im + h_re * q_im
                re_2, im_2 = re_2 - h_im * q_im, im_2 + h_im * q_re
            re, im, at = re + re_2, im + im_2, start + 2 * k * LANES
            store(rows, at, re)
            store(rows, at + LANES, im)
            gain = gain + re * load(planes, at) + im * load(planes, at + LANES)
            errors[k] = inverse[k, k].real
        store(gains, block * LANES, gain)


@inner
def _score(
    channel: Complexes,
    rows: Floats,
    gains: Floats,
    errors: Floats,
    old: int,
    weights: Floats,
    worst: bool,
    plain: bool,
    own: Floats,
    work: Floats,
    scores: Floats,
) -> None:
    """Add to `scores` the rates with each pixel added, in place of `old` unless that is -1."""
    users, gone = len(errors), max(old, 0)
    share = 1 / max(1 - gains[gone], 1e-18) if old >= 0 else 0.0
    for k in range(users):
        r_re, r_im = (
            rows[gone // LANES, k, 0, gone % LANES],
            rows[gone // LANES, k, 1, gone % LANES],
        )
        own[k, 0], own[k, 1] = r_re * share, r_im * share
        own[k, 2] = errors[k] + (r_re * r_re + r_im * r_im) * share
    for block in range(len(rows)):
        start = block * users * 2 * LANES
        s_re, s_im = _overlap(rows, start, channel, gone)
        gain = fill(1.0) + load(gains, block * LANES) + (s_re * s_re + s_im * s_im) * fill(share)
        scale = fill(1.0) / gain
        for k in range(users):
            at, o_re, o_im = start + 2 * k * LANES, fill(own[k, 0]), fill(own[k, 1])
            re = load(rows, at) + s_re * o_re - s_im * o_im
            im = load(rows, at + LANES) + s_re * o_im + s_im * o_re
            store(work, k * LANES, fill(own[k, 2]) - (re * re + im * im) * scale)
        add_rates(work, weights, worst, plain, scores, block * (users if worst else 1) * LANES)


@inner
def _update(
    channel: Complexes,
    rows: Floats,
    gains: Floats,
    errors: Floats,
    pixel: int,
    sign: float,
    own: Floats,
) -> None:
    """Add a pixel, or with a `sign` of -1 remove it."""
    users, share = len(errors), sign / max(1 + sign * gains[pixel], 1e-18)
    home, lane = pixel // LANES, pixel % LANES
    for k in range(users):
        r_re, r_im = rows[home, k, 0, lane], rows[home, k, 1, lane]
        own[k, 0], own[k, 1] = r_re * share, r_im * share
        errors[k] -= (r_re * r_re + r_im * r_im) * share
    for block in range(len(rows)):
        start = block * users * 2 * LANES
        s_re, s_im = _overlap(rows, start, channel, pixel)
        gain = load(gains, block * LANES) - (s_re * s_re + s_im * s_im) * fill(share)
        store(gains, block * LANES, gain)
        for k in range(users):
            at, o_re, o_im = start + 2 * k * LANES, fill(own[k, 0]), fill(own[k, 1])
            store(rows, at, load(rows, at) - s_re * o_re + s_im * o_im)
            store(rows, at + LANES, load(rows, at + LANES) - s_re * o_im - s_im * o_re)


@inner
def _overlap(rows: Floats, start: int, channel: Complexes, pixel: int) -> tuple[Any, Any]:
    """r h^H, for the r of each pixel in a block and the h of this one: real and imaginary."""
    re = im = re_2 = im_2 = fill(0.0)
    for k in range(channel.shape[1]):
        r_re, r_im = load(rows, start + 2 * k * LANES), load(rows, start + (2 * k + 1) * LANES)
        h_re, h_im = fill(channel[pixel, k].real), fill(channel[pixel, k].imag)
        re, im = re + r_re * h_re, im + r_im * h_re
        re_2, im_2 = re_2 + r_im * h_im, im_2 - r_re * h_im
    return re + re_2, im + im_2
