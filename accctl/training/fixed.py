"""The baselines that need no switch: one evenly spread pixel set, and one compact set."""

from functools import lru_cache

import numpy as np

from accctl.arrays import Bools, Floats
from accctl.codebook.grids import squarest
from accctl.codebook.wiring import Wiring
from accctl.errors import InputError
from accctl.training.cover import distances
from accctl.training.strategy import Strategy, check

_CORE_WAVELENGTHS = 0.25  # nearer than this, two coordinates count as one
_MOST_PASSES = 20


@lru_cache(maxsize=4)  # every simulated decision asks
def sparse_set(wiring: Wiring) -> tuple[int, ...]:
    """The widest evenly spread set that can be routed, at its lowest offset.

    Where none can, the routable set nearest to an even spread over the live pixels.
    Off a line, a routable set that is spread in space and along every axis.
    """
    if wiring.geometry is not None:
        return _repelled(wiring, wiring.geometry.positions_wavelengths)
    places = np.arange(wiring.chains)
    for step in range((wiring.pixels - 1) // max(wiring.chains - 1, 1), 0, -1):
        sets = np.arange(wiring.pixels - step * places[-1])[:, None] + step * places
        sets = sets[wiring.live[sets].all(axis=1)]
        if len(sets) and (routable := wiring.can_route(sets)).any():
            return tuple(sets[routable.argmax()].tolist())
    return _nearly_even(wiring)


def _nearly_even(wiring: Wiring) -> tuple[int, ...]:
    """Routable sets form a matroid, so no early pick can leave a chain without a pixel."""
    live = np.flatnonzero(wiring.live)
    places = np.linspace(live[0], live[-1], wiring.chains)
    chosen: list[int] = []
    for place in sorted(places, key=lambda place: -abs(place - places.mean())):  # the ends first
        possible = np.flatnonzero(_possible(wiring, chosen))
        chosen.append(int(possible[np.abs(possible - place).argmin()]))
    return tuple(sorted(chosen))


def _possible(wiring: Wiring, chosen: list[int]) -> Bools:
    if not (possible := wiring.can_add(chosen)).any():
        raise InputError("the wiring cannot feed every chain at once")
    return possible


def _repelled(wiring: Wiring, places: Floats) -> tuple[int, ...]:
    """Each pixel in turn moves to where the others push it least. `places` are in wavelengths.

    Pixels push hardest when they share a coordinate. Whole rows and columns would be a weak
    baseline, since a column is no better than one pixel at telling users of one height apart.
    """

    def push(pixel: int) -> Floats:
        felt: Floats = 1 / ((places - places[pixel]) ** 2 + _CORE_WAVELENGTHS**2).prod(axis=1)
        return felt

    chosen: list[int] = []
    pushes = np.zeros((wiring.chains, wiring.pixels))
    for place in range(wiring.chains):
        felt = pushes.sum(axis=0) if chosen else push(0)
        chosen.append(int(np.where(_possible(wiring, chosen), felt, np.inf).argmin()))
        pushes[place] = push(chosen[-1])
    for _ in range(_MOST_PASSES):
        before = chosen.copy()
        for place, pixel in enumerate(before):
            pushes[place] = 0
            possible = wiring.can_add(chosen[:place] + chosen[place + 1 :])
            felt = np.where(possible, pushes.sum(axis=0), np.inf)
            if felt.min() < (1 - 1e-9) * felt[pixel]:
                chosen[place] = int(felt.argmin())
            pushes[place] = push(chosen[place])
        if chosen == before:
            break
    return tuple(sorted(chosen))


def compact_set(wiring: Wiring) -> tuple[int, ...]:
    """The squarest block from pixel 0, or a table's pixels nearest to it, routable or not."""
    if (rows := 1 if wiring.geometry is None else wiring.geometry.rows) is None:
        nearest = np.argsort(distances(wiring, 0), kind="stable")
        return tuple(sorted(nearest[: wiring.chains].tolist()))
    columns = wiring.pixels // rows
    wide = squarest(wiring.chains, (rows, columns))[0][1]
    return tuple(n // wide * columns + n % wide for n in range(wiring.chains))


FIXED = {"fixed": Strategy(lambda problem: check(sparse_set(problem.wiring)), lambda _: (1, 1))}
