"""How far the chains are apart in time, from pixels that were heard on two of them.

A chain that is late by t samples turns a tone at w radians a sample by -w t. That differs from user
to user, so unlike a chain's phase it changes the SINRs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.phases import align

_BY_CHANCE = 5.0  # standard deviations


class Skew(NamedTuple):
    """Each chain's delay in samples, about their mean."""

    delays: Floats
    evident: bool  # whether they stand out of their errors
    unexplained: float  # the share of the channels' energy that still differs, beyond noise


def suspected(new: Complexes, old: Complexes, frequencies: Floats, variance: float) -> bool:
    """Whether two (pixels, users) measurements differ, and mostly by a delay of each row.

    `variance` is the sum of their entries' error variances.
    """
    rows, users = new.shape
    if rows < 2 or users < 2:
        return False
    user_turns = align(new[None], old[None])[1]
    noise, left = variance * rows * users, _differences(new * user_turns, old).sum()
    if left < noise + _BY_CHANCE * variance * np.sqrt(rows * users):
        return False
    products = new * old.conj()
    reference = products[np.abs(products).min(axis=1).argmax()]
    delays = _delays(products * reference.conj(), frequencies)
    new = new * np.exp(1j * np.outer(delays, frequencies))
    after = _differences(new * align(new[None], old[None])[1], old).sum()
    return bool(left - after > max(0.4 * (left - noise), variance * (rows + 5 * np.sqrt(rows))))


def solve(base: ChannelEstimate, others: Sequence[ChannelEstimate]) -> Skew:
    """Each of `others` has some of `base`'s pixels on their chains, and some on other chains."""
    heard, chains = base.heard, len(base.chains)
    frequencies, variance = base.frequencies[heard], 2 * base.variance
    rows, values, errors, left, energy = [], [], [], 0.0, 1e-300
    for other in others:
        _, then, now = np.intersect1d(base.pixels, other.pixels, return_indices=True)
        old, new = base.centre[then][:, heard], other.centre[now][:, heard]
        was, moved_to = np.array(base.chains)[then], np.array(other.chains)[now]
        kept = was == moved_to
        anchors = (new * old.conj())[kept]
        new = new * np.exp(-1j * np.angle(anchors.sum(axis=0)))  # the users' phases have run on
        # What the anchors' noise does to those phases counts as well.
        shares = np.abs(old) ** 2 / np.maximum(np.abs(anchors).sum(axis=0), 1e-300)
        weights = np.abs(new * old) / (1 + shares) + 1e-300
        delays = _delays(weights * np.exp(1j * np.angle(new * old.conj())), frequencies) * ~kept
        misses = _differences(new * np.exp(1j * np.outer(delays, frequencies)), old)
        noise = variance * (1 + shares).sum(axis=1)
        left += (misses - 1.5 * noise)[~kept].sum() - misses[kept].mean() * (~kept).sum()
        energy += (np.abs(old[~kept]) ** 2).sum()
        middles = weights @ frequencies / weights.sum(axis=1)
        spreads = (weights * (frequencies - middles[:, None]) ** 2).sum(axis=1) + 1e-300
        # Where more than noise differs, as when users move, the delays are that much less sure.
        inflation = np.maximum(misses / noise, 1)
        rows += list((np.eye(chains)[moved_to] - np.eye(chains)[was])[~kept])
        values += list(delays[~kept])
        errors += list(np.sqrt(inflation * variance / (2 * spreads))[~kept])
    design, scaled = np.array(rows) / np.array(errors)[:, None], np.divide(values, errors)
    delays = np.linalg.lstsq(design, scaled)[0]
    evident = np.sum((design @ delays) ** 2) > 2 * chains + _BY_CHANCE * np.sqrt(8 * chains)
    return Skew(delays - delays.mean(), bool(evident), max(left / energy, 0.0))


def _differences(new: Complexes, old: Complexes) -> Floats:
    """For each row: the energy that differs, once it has the gain and phase that fit best."""
    fitted = np.abs((new * old.conj()).sum(axis=1)) ** 2
    energies = [(np.abs(each) ** 2).sum(axis=1) for each in (new, old)]
    left: Floats = energies[0] - fitted / np.maximum(energies[1], 1e-300)
    return left


def _delays(products: Complexes, frequencies: Floats) -> Floats:
    """For each row, the t that best fits its phases to c - t * frequencies."""
    gaps = np.diff(np.sort(frequencies))
    span = float(np.clip(np.pi / max(float(np.median(gaps)), 1e-9), 0, 200 / np.ptp(frequencies)))
    grid = np.linspace(-span, span, 2 * int(4 * span * np.ptp(frequencies)) + 3)
    delays: Floats = grid[
        np.abs(products @ np.exp(1j * np.outer(frequencies, grid))).argmax(axis=1)
    ]
    for _ in range(3):
        turned = products * np.exp(1j * np.outer(delays, frequencies))
        turned *= np.exp(-1j * np.angle(turned.sum(axis=1, keepdims=True)))
        weights = np.abs(turned) + 1e-300
        apart = frequencies - (weights @ frequencies / weights.sum(axis=1))[:, None]
        delays = delays - (turned.imag * apart).sum(axis=1) / (
            (weights * apart**2).sum(axis=1) + 1e-300
        )
    return delays
