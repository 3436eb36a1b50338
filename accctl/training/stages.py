"""Which codewords the two stages of the paper's scheme visit, by index."""

import numpy as np

from accctl.arrays import Bools
from accctl.codebook import Codebook


def stage1(codebook: Codebook, family: str, routable: Bools) -> list[int]:
    """Each shape at the offsets where its copies lie side by side, or the nearest routable ones."""
    chosen: list[int] = []
    for shape, indices in codebook.indices(family):
        offsets = np.flatnonzero(routable[indices.start : indices.stop])
        if len(offsets):
            wanted = np.arange(0, len(indices), shape.span)
            after = np.searchsorted(offsets, wanted)
            left, right = offsets.take(after - 1, mode="clip"), offsets.take(after, mode="clip")
            nearest = np.where(wanted - left <= right - wanted, left, right)
            chosen += (indices.start + np.unique(nearest)).tolist()
    return chosen


def stage2(codebook: Codebook, winner: int, routable: Bools) -> list[int]:
    """The winner's shape, started on each later pixel that the winner spans."""
    shape, indices = codebook.locate(winner)
    later = routable[winner + 1 : min(winner + shape.span, indices.stop)]
    return [winner + 1 + step for step in np.flatnonzero(later).tolist()]


def overhead(codebook: Codebook, family: str, routable: Bools) -> tuple[int, int]:
    """The dwells of a family's stage 1, and the most that its stage 2 can take."""
    coarse = stage1(codebook, family, routable)
    return len(coarse), max((len(stage2(codebook, index, routable)) for index in coarse), default=0)
