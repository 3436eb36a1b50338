"""Pixel sets that between them visit every live pixel."""

import numpy as np

from accctl.codebook.wiring import Wiring


def cover(wiring: Wiring) -> list[tuple[int, ...]]:
    unvisited, sets = wiring.live.copy(), []
    while unvisited.any():
        sets.append(wiring.heaviest(unvisited.astype(np.float64)))
        unvisited[list(sets[-1])] = False
    return sets
