"""Pixel sets that between them visit every live pixel."""

from functools import lru_cache

import numpy as np

from accctl.arrays import Floats
from accctl.codebook.wiring import Wiring


def cover(wiring: Wiring) -> list[tuple[int, ...]]:
    unvisited, sets = wiring.live.copy(), []
    while unvisited.any():
        sets.append(wiring.heaviest(unvisited.astype(np.float64)))
        unvisited[list(sets[-1])] = False
    return sets


def scattered(count: int) -> Floats:
    """Weights in [0, 1) whose heaviest few, of any subset, lie spread over the whole sequence."""
    return (np.arange(count) * (5**0.5 - 1) / 2) % 1


def spread_out(wiring: Wiring) -> Floats:
    """Weights in [0, 1) whose heaviest few lie spread over the whole array, in space."""
    return scattered(wiring.pixels) if wiring.geometry is None else _farthest_first(wiring).copy()


@lru_cache(maxsize=4)
def _farthest_first(wiring: Wiring) -> Floats:
    """Each pixel in turn is the farthest from those before it."""
    ties, weights = 1 + 1e-6 * scattered(wiring.pixels), np.zeros(wiring.pixels)
    gaps, pixel = np.full(wiring.pixels, np.inf), int(distances(wiring, 0).argmax())
    for rank in reversed(range(wiring.pixels)):
        weights[pixel] = rank / wiring.pixels
        gaps = np.minimum(gaps, distances(wiring, pixel))
        pixel = int((gaps * ties).argmax())
    return weights


def distances(wiring: Wiring, pixel: int) -> Floats:
    """(pixels,): from this pixel; in wavelengths, or on a line in pixels."""
    if wiring.geometry is None:
        return np.abs(np.arange(wiring.pixels, dtype=np.float64) - pixel)
    apart = wiring.geometry.positions_wavelengths - wiring.geometry.positions_wavelengths[pixel]
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", apart, apart))
    return lengths


def contrasting(wiring: Wiring) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Two sets of different shape. Far sources look alike on any two of the same shape."""
    first = wiring.heaviest(-distances(wiring, 0))
    return first, wiring.heaviest(spread_out(wiring) - np.isin(range(wiring.pixels), first))
