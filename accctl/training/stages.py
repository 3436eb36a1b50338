"""Which codewords the two stages of the paper's scheme visit, by index."""

import numpy as np

from accctl.arrays import Bools, Ints
from accctl.codebook import Codebook


def stage1(codebook: Codebook, family: str, routable: Bools) -> list[int]:
    """Each shape at the offsets where its copies lie side by side, or the nearest routable ones."""
    chosen: list[int] = []
    for shape, indices in codebook.indices(family):
        usable = routable[indices.start : indices.stop].reshape(codebook.room(shape))
        high, wide = codebook.extent(shape)
        for row in _nearest(usable.max(axis=1), high).tolist():
            chosen += (indices[row * usable.shape[1]] + _nearest(usable[row], wide)).tolist()
    return chosen


def _nearest(usable: Bools, step: int) -> Ints:
    """The usable places that are nearest to the multiples of `step`."""
    places = usable.nonzero()[0]
    if len(places) in (0, len(usable)):
        return places[::step]
    wanted = np.arange(0, len(usable), step)
    after = np.searchsorted(places, wanted)
    left, right = places.take(after - 1, mode="clip"), places.take(after, mode="clip")
    return np.unique(np.where(wanted - left <= right - wanted, left, right))


def stage2(codebook: Codebook, winner: int, routable: Bools) -> list[int]:
    """The winner's shape, started on each later pixel that the winner spans."""
    shape, indices = codebook.locate(winner)
    room, (high, wide) = codebook.room(shape), codebook.extent(shape)
    row, column = divmod(winner - indices.start, room[1])
    placed = np.arange(indices.start, indices.stop).reshape(room)
    later = placed[row : row + high, column : column + wide].ravel()[1:]
    chosen: list[int] = later[routable[later]].tolist()
    return chosen


def overhead(codebook: Codebook, family: str, routable: Bools) -> tuple[int, int]:
    """The dwells of a family's stage 1, and the most that its stage 2 can take."""
    coarse = stage1(codebook, family, routable)
    return len(coarse), max((len(stage2(codebook, index, routable)) for index in coarse), default=0)
