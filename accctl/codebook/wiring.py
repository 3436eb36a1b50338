"""Which pixel can reach which chain, and through which switch channel."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from accctl.arrays import Bools, Floats, Ints
from accctl.codebook.book import Codebook
from accctl.codebook.grids import Size, factorings
from accctl.codebook.masks import check_pixels
from accctl.errors import InputError
from accctl.geometry import Geometry

PATTERNS = ("full", "interleaved", "blocks")


class Route(NamedTuple):
    """Ascending pixels, and the chain that each feeds. With none, it is the safe state."""

    pixels: tuple[int, ...] = ()
    chains: tuple[int, ...] = ()


class Wiring:
    """The switch's paths from pixels to chains, and the routes that they allow."""

    def __init__(
        self,
        wired: Bools,
        channels: Mapping[tuple[int, int], str],
        dead: Iterable[int] = (),
        geometry: Geometry | None = None,
    ) -> None:
        """`wired` is (pixels, chains); `channels` names the switch channel of a (pixel, chain)."""
        self.pixels, self.chains = wired.shape
        #: Where the pixels are; None on a line, where their numbers say so.
        self.geometry = None if geometry is None or geometry.rows == 1 else geometry
        self.wired = wired
        self.channels = channels
        self.dead = frozenset(dead)
        if outside := [pixel for pixel in self.dead if not 0 <= pixel < self.pixels]:
            raise InputError(f"dead pixel {outside[0]} is outside 0 to {self.pixels - 1}")
        #: The connections that may be used.
        self.allowed = wired & ~np.isin(np.arange(self.pixels), list(self.dead))[:, None]
        self.live: Bools = np.asarray(self.allowed.any(axis=1))
        self._any_chain = bool(self.allowed[self.live].all())
        self._one_chain = bool(self.allowed.sum(axis=1).max() <= 1)
        self._chain_of: Ints = self.allowed.argmax(axis=1)
        self._unusable = frozenset(np.flatnonzero(~self.live).tolist())
        if idle := np.flatnonzero(~self.allowed.any(axis=0)).tolist():
            raise InputError(f"no live pixel is wired to chain {idle[0]}")
        if self.live.sum() < self.chains:
            raise InputError(f"{self.live.sum()} live pixels cannot feed {self.chains} chains")

    @classmethod
    def pattern(
        cls,
        name: str,
        pixels: int,
        chains: int,
        dead: Iterable[int] = (),
        geometry: Geometry | None = None,
    ) -> "Wiring":
        """On a grid that the chains share equally, a pattern holds in both directions."""
        if name == "full":
            return cls(np.ones((pixels, chains), np.bool_), {}, dead, geometry)
        rows = (geometry.rows or 1) if geometry and not pixels % chains else 1
        grid = rows, pixels // rows
        tile = _tile(chains, grid)
        up, along = (
            place % count if name == "interleaved" else place * count // length
            for place, count, length in zip(np.indices(grid), tile, grid, strict=True)
        )
        chain_of = up * tile[1] + along
        return cls(chain_of.reshape(-1, 1) == np.arange(chains), {}, dead, geometry)

    def port(self, pixel: int, chain: int) -> int:
        """The pixel's place, from 0, among those wired to the chain: its input on a 1-of-n bank."""
        return int(self.wired[:pixel, chain].sum())

    def route(self, active: Sequence[int]) -> Route:
        """A chain for each of these pixels, or an error that says why there is none."""
        pixels = check_pixels(active, self.pixels, self.chains)
        if unusable := self._unusable.intersection(pixels):
            why = "listed as dead" if min(unusable) in self.dead else "not wired"
            raise InputError(f"pixel {min(unusable)} is {why}", "bad-pixels")
        if self._any_chain:
            return Route(pixels, tuple(range(self.chains)))
        chains = self._assign(np.array([pixels]))[0].tolist()
        if idle := set(range(self.chains)).difference(chains):
            raise InputError(f"the wiring leaves chain {min(idle)} without a pixel", "bad-pixels")
        return Route(pixels, tuple(chains))

    def can_route(self, sets: Ints) -> Bools:
        """For (sets, size) of distinct pixels: whether every pixel can have its own chain."""
        live: Bools = np.asarray(self.live[sets].all(axis=1))
        if self._any_chain:
            return live
        chains = np.sort(self._assign(sets), axis=1)
        apart: Bools = (chains[:, 0] >= 0) & (chains[:, 1:] != chains[:, :-1]).all(axis=1)
        return live & apart

    def can_add(self, chosen: Sequence[int]) -> Bools:
        """(pixels,): whether each can be routed beside these."""
        if self._any_chain:
            possible = self.live & self.live[list(chosen)].all()
        else:
            sets = np.empty((self.pixels, len(chosen) + 1), np.intp)
            sets[:, :-1], sets[:, -1] = chosen, np.arange(self.pixels)
            possible = self.can_route(sets)
        possible[list(chosen)] = False
        return possible

    def routable(self, codebook: Codebook) -> Bools:
        """(codewords,): whether each can be routed."""
        usable = np.ones(len(codebook), np.bool_)
        if self._unusable or not self._any_chain:
            for shape, indices in codebook.indices():
                sets = codebook.shifts(shape)[:, None] + shape.positions
                usable[indices.start : indices.stop] = self.can_route(sets)
        return usable

    def heaviest(self, weights: Floats) -> tuple[int, ...]:
        """The routable set with the largest total of these per-pixel weights."""
        if self._any_chain:
            order = np.argsort(np.where(self.live, -weights, np.inf), kind="stable")
            return tuple(sorted(order[: self.chains].tolist()))
        from scipy.optimize import linear_sum_assignment

        try:
            pixels, _ = linear_sum_assignment(np.where(self.allowed, -weights[:, None], np.inf))
        except ValueError:
            raise InputError("the wiring cannot feed every chain at once") from None
        return tuple(pixels.tolist())

    def _assign(self, sets: Ints) -> Ints:
        """Each pixel's chain. A set that cannot be routed repeats a chain or holds -1."""
        if self._one_chain:
            return self._chain_of[sets]
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        # One graph for all sets, in which each has chains of its own.
        rows, chains = np.nonzero(self.allowed[sets.ravel()])
        columns = rows // sets.shape[1] * self.chains + chains
        edges = (np.ones(len(rows), np.bool_), (rows.astype(np.int32), columns.astype(np.int32)))
        graph = csr_array(edges, shape=(sets.size, len(sets) * self.chains))
        matched = maximum_bipartite_matching(graph, perm_type="column").reshape(sets.shape)
        return np.where(matched < 0, -1, matched % self.chains)


def _tile(chains: int, grid: Size) -> Size:
    """The chains as rows and columns that divide the grid's, in the nearest proportions to it."""
    rows, columns = grid
    sizes = [(a, b) for a, b in factorings(chains, grid) if not (rows % a or columns % b)]
    return min(sizes, key=lambda size: rows / size[0] + columns / size[1], default=(1, chains))
