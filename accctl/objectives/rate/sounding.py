"""Visiting every pixel once, and piecing the dwells together into one channel.

Each user's phase turns between dwells. So each dwell after the first repeats a pixel that is
already known, its anchor, and every user is turned back onto it. A network analyser needs none.
"""

import math
from typing import NamedTuple

import numpy as np

from accctl.arrays import Bools, Complexes, Floats
from accctl.codebook.wiring import Wiring
from accctl.dsp.estimate import ChannelEstimate
from accctl.dsp.flags import Flag, listing
from accctl.dsp.phases import align, ramps
from accctl.dsp.scoring import RateMeasurement
from accctl.training.cover import cover, scattered, spread_out
from accctl.training.strategy import Batch, Probing

_STILL = 3e-4  # of the channel; less change than this in a sounding is no motion


class Sounding(NamedTuple):
    """The channel of the whole array."""

    channel: Complexes  # (subcarriers, pixels, users), over the noise; zero if not heard
    variance: float  # of the error in an entry
    missed: list[int]  # live pixels that could not be tied to the others
    first: RateMeasurement  # its first dwell
    clock_s: float  # of its middle
    #: If known: the share of the channel that changed while it was sounded, and in how long.
    motion: tuple[float, float] | None = None

    @property
    def moving(self) -> bool:
        return self.motion is not None and self.motion[0] > _STILL

    @property
    def flags(self) -> list[Flag]:
        words = f"{listing('pixel', self.missed)}: no anchor was heard"
        return [Flag("unsounded", words)] if self.missed else []


def dwell_range(wiring: Wiring, steady: bool = False) -> tuple[int, int]:
    """The dwells of a sounding with one anchor each, and its limit when anchors have faded."""
    plain, live = len(cover(wiring)), int(wiring.live.sum())
    if steady:
        return plain, 2 * plain
    anchored = math.ceil((live - 1) / (wiring.chains - 1)) if wiring.chains > 1 else live
    return max(plain, anchored), 2 * max(plain, anchored)


def first_set(wiring: Wiring) -> tuple[int, ...]:
    """Spread over the array, so that it hears every user and offers a choice of anchors."""
    return wiring.heaviest(spread_out(wiring))


def visiting_order(wiring: Wiring, group: int) -> Floats:
    """Weights in [0, 1); the heaviest pixels are visited first, `group` in a dwell.

    Neighbours in number go together, so that the check hears most pixels on other chains than the
    sounding did, which shows skew. The groups are shuffled, or motion would look like angle.
    """
    if group <= 1:
        return spread_out(wiring)
    return scattered(wiring.pixels)[np.arange(wiring.pixels) // group]


def sound(
    wiring: Wiring, first: RateMeasurement, samples: int
) -> Probing[RateMeasurement, Sounding]:
    """Go on from `first`, the measurement of `first_set`."""
    partial, last = _PartialSounding(wiring, first.estimate), first
    left = dwell_range(wiring, first.estimate.steady)[1] - 1
    while left and partial.waiting.any():
        planned = partial.plan(left)
        measurements = yield Batch([pixels for pixels, _ in planned], "sounding", samples)
        for (_, anchors), last in zip(planned, measurements, strict=True):
            partial.add(anchors, last.estimate)
        left -= len(planned)
    return partial.finish(first, (first.estimate.clock_s + last.estimate.clock_s) / 2)


class _PartialSounding:
    def __init__(self, wiring: Wiring, first: ChannelEstimate) -> None:
        self._wiring, self._variance = wiring, first.variance
        self._channel = np.zeros((len(first.values), wiring.pixels, len(first.heard)), complex)
        self._anchored = wiring.chains > 1 and not first.steady
        self._chain, self._noise = np.full(wiring.pixels, -1), np.zeros(wiring.pixels)
        self._powers = np.zeros(self._channel.shape[1:])  # the mean over the band
        self._heard = np.zeros_like(first.heard)
        self._order = visiting_order(wiring, wiring.chains - self._anchored)
        self._shares = wiring.allowed / np.maximum(wiring.allowed.sum(axis=1, keepdims=True), 1)
        self._spoiled = np.zeros(wiring.pixels, np.bool_)  # failed as anchors
        self.waiting = wiring.live.copy()
        self.add([], first)

    def plan(self, dwells_left: int) -> list[tuple[tuple[int, ...], list[int]]]:
        """The next pixel sets, each with its anchors: as many as one good known anchor serves."""
        waiting, planned = self.waiting.copy(), list[tuple[tuple[int, ...], list[int]]]()
        while waiting.any() and len(planned) < dwells_left:
            pixels, anchors, good = self._next(waiting, dwells_left - len(planned))
            if good or not planned:
                planned.append((pixels, anchors))
            if not good:  # the pixels that are planned may offer a better one
                break
            waiting[list(pixels)] = False
        return planned

    def _next(self, waiting: Bools, dwells_left: int) -> tuple[tuple[int, ...], list[int], bool]:
        wiring = self._wiring
        # With fixed wiring an anchor holds its chain up, so the chains take turns to carry it.
        loads = self._shares[waiting].sum(axis=0)
        costs = np.where(wiring.allowed, loads, np.inf).min(axis=1)
        needed = max(math.ceil(waiting.sum() / max(wiring.chains - 1, 1)), loads.max() - 1e-6)
        known = (self._noise > 0) & ~self._spoiled
        free = costs <= max(math.ceil(needed) - 1, costs[known].min(initial=np.inf)) + 1e-6
        anchors, good = self._anchors(known, free, may_cost_dwells=needed + 1 < dwells_left)
        weights = np.where(waiting, 1 + np.nan_to_num(costs, posinf=0) + self._order / 2, 0)
        weights[anchors] = 4 * wiring.pixels
        pixels = wiring.heaviest(weights)
        return pixels, [anchor for anchor in anchors if anchor in pixels], good

    def _anchors(self, known: Bools, free: Bools, may_cost_dwells: bool) -> tuple[list[int], bool]:
        """One on which no user has faded and True, if any; otherwise the fewest that will do."""
        if not (self._anchored and self._heard.any() and known.any()):
            return [], not self._anchored
        powers = self._powers[:, self._heard]
        usual = powers[known].mean(axis=0)
        enough = powers / np.clip(300 * self._variance, 0.02 * usual, 0.2 * usual)
        weakest = np.where(known, enough.min(axis=1), -1)
        best_free = int(np.where(free, weakest, -1).argmax())
        if weakest[best_free] >= 1 or not may_cost_dwells:
            return [best_free], bool(weakest[best_free] >= 1)
        anchors: list[int] = []
        reached = np.zeros(len(usual))
        while reached.min() < 1 and len(anchors) < self._wiring.chains // 2:
            usable = known & self._wiring.can_add(anchors)
            gains = np.where(usable, np.minimum(reached + enough, 1).sum(axis=1), -1)
            if gains.max() < 0:
                break
            anchors.append(int(gains.argmax()))
            reached += enough[anchors[-1]]
        return anchors, False

    def add(self, anchors: list[int], seen: ChannelEstimate) -> None:
        rows, channel = np.array(seen.pixels), seen.values
        if anchors:
            found = channel[:, np.searchsorted(rows, anchors)]
            if np.linalg.norm(found) < 0.1 * np.linalg.norm(self._channel[:, anchors]):
                self._spoiled[anchors] = True  # perhaps it fell on a dead chain this time
                return
            row_turns, user_turns = align(found, self._channel[:, anchors])
            # A common turn could go to either; no rate minds it, but a stored sounding's angles do.
            channel = channel * (user_turns * ramps(row_turns.sum(axis=1, keepdims=True)))[:, None]
        new = self.waiting[rows]
        self._channel[:, rows[new]], self._noise[rows[new]] = channel[:, new], seen.noise[new]
        self._powers[rows[new]] = np.mean(np.abs(channel[:, new]) ** 2, axis=0)
        self._chain[rows[new]] = np.array(seen.chains)[new]
        self._heard |= seen.heard
        self.waiting[rows] = False

    def finish(self, first: RateMeasurement, clock_s: float) -> Sounding:
        channel = self._channel.copy()
        channel *= self._pooled_noise()[:, None]
        return Sounding(
            channel, self._variance, np.flatnonzero(self.waiting).tolist(), first, clock_s
        )

    def _pooled_noise(self) -> Floats:
        """Factors that put each chain's noise over all dwells in place of one dwell's estimate."""
        factors = np.ones(len(self._noise))
        for chain in range(self._wiring.chains):
            rows = np.flatnonzero((self._chain == chain) & (self._noise > 0))
            if len(rows):
                ratios = self._noise[rows] / self._noise[rows].max()
                ratios /= np.sqrt(np.mean(ratios**2))
                # Where the noise really differs from dwell to dwell, each keeps its own.
                if np.abs(ratios - 1).max() < 2.5 * np.sqrt(self._variance):
                    factors[rows] = ratios
        return factors
