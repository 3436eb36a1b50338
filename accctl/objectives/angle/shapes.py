"""The pixel sets among which `adaptive` chooses, and the one that it begins on."""

from functools import lru_cache
from typing import Any

import numpy as np

from accctl.arrays import Floats, Ints
from accctl.codebook.wiring import Wiring
from accctl.dsp.angles.coarray import hole_free, lag_counts
from accctl.dsp.angles.field import Field
from accctl.dsp.angles.manifold import Space, span
from accctl.training.strategy import Problem

_MOST_SHAPES = 400  # scored; a larger codebook is thinned evenly
_MOST_BESIDE_SCATTERED = 30
_WIDTHS, _OF_EACH, _OPENINGS = 7, 4, 12


def candidates(problem: Problem[Any], field: Field) -> tuple[Ints, Ints, bool]:
    """(sets, rows) pixels, the (rows,) to begin on, and whether those have no rival lobes."""
    if field.geometry.lattice is None:
        return _scattered(problem.wiring, field.space), _opening(problem.wiring, field.space), False
    shapes = _placed(problem)
    first = max(shapes, key=lambda pixels: (hole_free(pixels), -_side_lobe(pixels)))
    if field.on_lattice:
        return shapes[:: len(shapes) // _MOST_SHAPES + 1], first, hole_free(first) > 0
    shapes = shapes[:: len(shapes) // _MOST_BESIDE_SCATTERED + 1]
    if not hole_free(first):
        first = _opening(problem.wiring, field.space)
    return np.vstack([shapes, _scattered(problem.wiring, field.space)]), first, False


def _placed(problem: Problem[Any]) -> Ints:
    """Each shape at its routable offset nearest the middle; for far sources any would do."""
    placed = []
    for start, stop in zip(problem.codebook.starts, problem.codebook.starts[1:], strict=False):
        offsets = np.flatnonzero(problem.routable[start:stop])
        if len(offsets):
            middle = int(offsets[np.abs(offsets - (stop - start - 1) / 2).argmin()])
            placed.append(problem.codebook[start + middle].pixels)
    if not problem.wiring.wired.all() or not placed:
        placed += _irregular(problem.wiring)
    return np.array(placed)


def _irregular(wiring: Wiring) -> list[tuple[int, ...]]:
    """Sets of many widths. Fixed wiring leaves mostly codewords with grating lobes."""
    rng, places = np.random.default_rng(0), np.arange(wiring.pixels) - wiring.pixels / 2
    widths = np.geomspace(min(2 * wiring.chains, wiring.pixels), wiring.pixels, 8).repeat(6)
    sets = [
        wiring.heaviest(rng.random(wiring.pixels) + (np.abs(places) <= width / 2))
        for width in widths
    ]
    return list(dict.fromkeys(sets))


def _side_lobe(pixels: Ints) -> float:
    """The energy of the beam pattern's side lobes, which is least when no distance repeats."""
    return float((lag_counts(pixels)[1:] ** 2).sum())


@lru_cache(maxsize=4)
def _scattered(wiring: Wiring, space: Space) -> Ints:
    """Random sets of many widths, and some on the rim, with and without a middle.

    The rim tells most about a direction. A range shows in the rim's phase against the middle's.
    """
    rng, ranks = np.random.default_rng(0), _ranks(wiring, space)
    counts = np.geomspace(min(3 * wiring.chains, ranks.max() + 1), ranks.max() + 1, _WIDTHS)
    sets = [_within(wiring, ranks, count, rng) for count in counts.repeat(_OF_EACH)]
    for share in np.repeat([0.1, 0.25, 0.5], _OF_EACH):
        rim = ranks / (ranks.max() + 1) + share * rng.random(wiring.pixels)
        sets.append(wiring.heaviest(rim))
        if space.nearest:
            middle = rng.permutation(np.flatnonzero(ranks < 2 * wiring.chains))
            rim[middle[: (wiring.chains + 1) // 3]] = 2
            sets.append(wiring.heaviest(rim))
    return np.array(list(dict.fromkeys(sets)))


@lru_cache(maxsize=4)
def _opening(wiring: Wiring, space: Space) -> Ints:
    """Among sets close together that span what the array does, that with the lowest side lobes."""
    rng, ranks = np.random.default_rng(1), _ranks(wiring, space)
    counts = np.geomspace(max(2.5 * wiring.chains, 8), 4 * wiring.chains, _OPENINGS)
    sets = np.array([_within(wiring, ranks, count, rng) for count in counts])
    return min(sets, key=lambda pixels: _faults(space.positions[pixels], space.span))  # type: ignore[no-any-return]


def _faults(positions: Floats, wanted: int) -> tuple[int, float]:
    """The axes that (rows, 3) positions lack, and their beam's highest side lobe."""
    offsets = (positions - positions.mean(axis=0))[:, : min(wanted, 2)]
    axes = [
        np.arange(-2, 2, max(0.1 / max(one.std(), 0.1), 4 / 4096 ** (1 / len(offsets.T))))
        for one in offsets.T
    ]
    gaps = np.reshape(np.meshgrid(*axes), (len(axes), -1))
    phases = (2 * np.pi * offsets @ gaps[:, (gaps**2).sum(axis=0) < 3.6]).astype(np.float32)
    beams = np.hypot(np.cos(phases).mean(axis=0), np.sin(phases).mean(axis=0))
    lacking = wanted - span(positions - positions.mean(axis=0))
    return lacking, float(beams[phases.std(axis=0) > 1.5].max(initial=0))


def _ranks(wiring: Wiring, space: Space) -> Floats:
    """(pixels,): how many live pixels are nearer to the centre."""
    distances = np.linalg.norm(space.positions, axis=1)
    return np.array(np.searchsorted(np.sort(distances[wiring.live]), distances), np.float64)


def _within(
    wiring: Wiring, ranks: Floats, count: float, rng: np.random.Generator
) -> tuple[int, ...]:
    """A random set among the `count` pixels nearest the centre, or as near as the wiring allows."""
    outside = np.maximum(np.log((ranks + 1) / count), 0)
    return wiring.heaviest(rng.random(wiring.pixels) - 4 * outside)
