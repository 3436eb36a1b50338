"""Pixel sets that between them visit every live pixel."""

import numpy as np

from accctl.arrays import Floats
from accctl.codebook.wiring import Wiring


def cover(wiring: Wiring) -> list[tuple[int, ...]]:
    unvisited, sets = wiring.live.copy(), []
    while unvisited.any():
        sets.append(wiring.heaviest(unvisited.astype(np.float64)))
        unvisited[list(sets[-1])] = False
    return sets


def scattered(pixels: int) -> Floats:
    """Weights in [0, 1) whose heaviest few, of any subset, lie spread over the whole array."""
    return (np.arange(pixels) * (5**0.5 - 1) / 2) % 1


def contrasting(wiring: Wiring) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Two sets of different shape. Far sources look alike on any two of the same shape."""
    first = wiring.heaviest(-np.arange(wiring.pixels, dtype=np.float64))
    return first, wiring.heaviest(scattered(wiring.pixels) - np.isin(range(wiring.pixels), first))
