"""What one further source would add, at any place of a `Space`.

A wide array with near sources has millions of distinct places. So only the narrowest pixels are
searched whole, and each wider set looks within the cells that did best so far.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from accctl.arrays import Complexes, Floats, Ints
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.fisher import Sources, Trials, further, responses
from accctl.dsp.angles.manifold import Space

_STEP = 0.7  # between neighbouring places, in radians rms: at most 0.5 dB is lost on each axis
_MOST_PLACES = 300_000
_MOST_WORK = 2e7  # places times rows squared
_ZOOMED, _FEWEST_CELLS = 1500, 16
_MOST_COMPARED = 400


class _Level(NamedTuple):
    steps: Floats  # (D,)
    covariances: list[SampleCovariance]  # those that these steps are fine enough for


class Grid:
    """The places of `space` for these dwells."""

    def __init__(self, space: Space, covariances: Sequence[SampleCovariance]) -> None:
        self.space, self.covariances = space, covariances
        self._extents = np.append(np.full(space.bearings, 2 * space.horizon), space.nearest)
        self._extents = self._extents[: space.size]

    @cached_property
    def _levels(self) -> list[_Level]:
        ordered = sorted(self.covariances, key=lambda one: self._count(self._steps(one)))
        levels: list[_Level] = []
        for number, one in enumerate(ordered):
            steps = np.minimum(self._steps(one), levels[-1].steps if levels else np.inf)
            if levels and self._count(steps) < 2 * self._count(levels[-1].steps):
                levels.pop()
            levels.append(_Level(steps, ordered[: number + 1]))
        while self._too_large(levels[0]):
            half = self._middle(levels[0].covariances[0])
            levels.insert(0, _Level(np.maximum(self._steps(half), levels[0].steps), [half]))
        coarser = max(self._count(levels[0].steps) / _MOST_PLACES, 1) ** (1 / self.space.size)
        return [_Level(levels[0].steps * coarser, levels[0].covariances), *levels[1:]]

    def _steps(self, covariance: SampleCovariance) -> Floats:
        steps: Floats = np.minimum(_STEP / self.space.spreads(covariance.pixels), self._extents)
        return steps

    def _count(self, steps: Floats) -> float:
        return float(np.prod(self._extents / steps))

    def _too_large(self, level: _Level) -> bool:
        rows, count = len(level.covariances[0].pixels), self._count(level.steps)
        return (rows >= 32 and count * rows**2 > _MOST_WORK) or (rows >= 8 and count > _MOST_PLACES)

    def _middle(self, covariance: SampleCovariance) -> SampleCovariance:
        """Half of the rows, which lie close together."""
        positions = self.space.positions[covariance.pixels]
        distances = np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
        rows = np.sort(np.argsort(distances, kind="stable")[: len(distances) // 2])
        matrix, pixels = covariance.matrix[np.ix_(rows, rows)], covariance.pixels[rows]
        return replace(covariance, matrix=matrix, pixels=pixels, gains=covariance.gains[rows])

    @cached_property
    def _first(self) -> tuple[Floats, list[Complexes]]:
        """The places of the first level, and their waves."""
        space, (steps, covariances) = self.space, self._levels[0]
        places = _cells(self._extents, steps)
        if space.nearest:
            places[:, -1] += space.nearest / 2
        lengths = np.linalg.norm(places[:, : space.bearings], axis=1)
        places = places[lengths < space.horizon + steps[: space.bearings].min() / 2]
        return places, self._waves(covariances, places)

    def _waves(self, covariances: Sequence[SampleCovariance], places: Floats) -> list[Complexes]:
        return [self.space.waves(one.pixels, places) for one in covariances]

    def trials(self, sources: Sources) -> Trials:
        """At the places that remain at the finest level."""
        (places, waves), before = self._first, self._levels[0]
        trials = _trials(before.covariances, sources, places, waves)
        for level in self._levels[1:]:
            offsets = _cells(before.steps, level.steps)
            best = highest(trials.gains, max(_ZOOMED // len(offsets), _FEWEST_CELLS))
            places = (trials.places[best, None] + offsets).reshape(-1, self.space.size)
            waves, before = self._waves(level.covariances, places), level
            trials = _trials(level.covariances, sources, places, waves)
        return trials

    def at(self, sources: Sources, places: Floats) -> Trials:
        return _trials(self.covariances, sources, places, self._waves(self.covariances, places))

    def polished(self, sources: Sources, places: Floats) -> Trials:
        """At the best place near each of these, to a ninth of a step."""
        steps = self._levels[-1].steps
        for size in (1, 1 / 3):
            offsets = _cells(size * steps, size * steps / 3)
            trials = self.at(sources, (places[:, None] + offsets).reshape(-1, self.space.size))
            best = trials.gains.reshape(len(places), -1).argmax(axis=1)
            best += np.arange(len(places)) * len(offsets)
            places = trials.places[best]
        return Trials(places, trials.powers[best], trials.gains[best])

    def apart(self, places: Floats, place: Floats) -> Floats:
        """(n,): the rms phase in radians by which each of `places` differs from `place`."""
        both = np.vstack([place, places])
        paths = [self.space.paths(one.pixels, both)[0] for one in self.covariances]
        gaps: Floats = np.max([(one[:, 1:] - one[:, :1]).std(axis=0) for one in paths], axis=0)
        return 2 * np.pi * gaps

    def alike(self, places: Floats, place: Floats) -> Floats:
        """(n,): the beam toward `place` at each of `places`, as a share of its peak power."""
        waves = self._waves(self.covariances, np.vstack([place, places]))
        beams = [
            np.abs(one[:, 0].conj() @ one) ** 2 / np.vecdot(one.T, one.T).real for one in waves
        ]
        shares: Floats = np.mean([beam[1:] / beam[0] for beam in beams], axis=0)
        return shares

    def tops(self, trials: Trials, count: int) -> Floats:
        """The places of up to `count` maxima of the gain, highest first."""
        best = highest(trials.gains, _MOST_COMPARED)
        places = trials.places[best[np.argsort(-trials.gains[best])]]
        paths = self.space.paths(self._levels[-1].covariances[-1].pixels, places.astype(float))[0]
        phases = 2 * np.pi * (paths - paths.mean(axis=0))
        products = phases.T @ phases / len(phases)
        squares = products.diagonal() + products.diagonal()[:, None] - 2 * products
        beside_higher = np.triu(squares < 3.2 * _STEP**2, 1).any(axis=0)
        tops: Floats = places[~beside_higher][:count]
        return tops


def highest(values: Floats, count: int) -> Ints:
    """Where the `count` highest are, in no order."""
    return np.argpartition(-values, min(count, len(values) - 1))[:count]


def _cells(extents: Floats, steps: Floats) -> Floats:
    """(n, D): the middles of cells, no larger than `steps`, that fill a box about 0."""
    counts = np.ceil(extents / steps - 1e-6).astype(np.intp).clip(1)
    numbers = np.indices(counts.tolist()).reshape(len(counts), -1).T
    middles: Floats = (((numbers + 0.5) / counts - 0.5) * extents).astype(np.float32)
    return middles


def _trials(
    covariances: Sequence[SampleCovariance],
    sources: Sources,
    places: Floats,
    waves: list[Complexes],
) -> Trials:
    heard, expected = np.empty((2, len(covariances), len(places)))
    for row, (covariance, columns) in enumerate(zip(covariances, waves, strict=True)):
        # As sums of squares, which single precision cannot make negative.
        whitener = np.linalg.inv(np.linalg.cholesky(responses(covariance, sources)[1]))
        values, vectors = np.linalg.eigh(whitener @ covariance.matrix @ whitener.conj().T)
        white = (vectors.conj().T @ whitener * covariance.gains).astype(np.complex64) @ columns
        weights = np.array([np.maximum(values, 0), np.ones(len(values))], np.float32)
        heard[row], expected[row] = weights @ (white.real**2 + white.imag**2)
    return further(covariances, places, heard, expected)
