"""Which pixel can reach which chain."""

from collections.abc import Sequence
from typing import NamedTuple


class Route(NamedTuple):
    """Ascending pixels, and the chain that each feeds."""

    pixels: tuple[int, ...] = ()
    chains: tuple[int, ...] = ()


def full_route(pixels: Sequence[int]) -> Route:
    return Route(tuple(pixels), tuple(range(len(pixels))))
