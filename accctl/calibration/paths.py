"""A gain for each path from a pixel to a chain, where pixel times chain is not enough.

The source's phase runs on between dwells, so every dwell repeats a path of an earlier one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from accctl.arrays import Bools, Complexes
from accctl.calibration.check import Residual, residual
from accctl.calibration.solve import Heard, factor, require_source
from accctl.codebook.wiring import Route, Wiring
from accctl.dsp.gains import Gains

_TRIES = 60  # in a row that bring no new path, before the rest count as out of reach
_TIES = 0.06  # of the dwells: random ones, so that errors do not build up along the array


def plan(wiring: Wiring, taken: Sequence[Route]) -> list[Route]:
    """Further routes, which with those `taken` use every path that a pixel set can be given.

    There are none if `taken` does so already, as with one chain for each pixel.
    """
    known = np.zeros_like(wiring.allowed)
    for route in taken:
        known[route] = True
    if known[wiring.allowed].all():
        return []
    rng = np.random.default_rng(2)
    if wiring.allowed[wiring.live].all():
        routes = _staircase(wiring)
    else:
        routes = _searched(wiring, known, rng)
    for _ in range(max(round(_TIES * len(routes)), 4) if routes else 0):
        routes.append(wiring.route(wiring.heaviest(rng.random((wiring.pixels,)))))
    return routes


def _staircase(wiring: Wiring) -> list[Route]:
    """Where any pixel reaches any chain, ascending pixels feed ascending chains.

    Every chain steps on to its next pixel, but for one that stays, and they stay in turn.
    """
    live, chains = np.flatnonzero(wiring.live), np.arange(wiring.chains)
    steps, last = np.zeros(wiring.chains, np.intp), len(live) - wiring.chains
    routes = [wiring.route(live[chains].tolist())]
    while steps.min() < last:
        steps = np.minimum(steps + (chains != (len(routes) - 1) % wiring.chains), last)
        routes.append(wiring.route(live[steps + chains].tolist()))
    return list(dict.fromkeys(routes))


def _searched(wiring: Wiring, known: Bools, rng: np.random.Generator) -> list[Route]:
    """With a table, a set's chains are the router's choice, so sets are drawn until none helps."""
    routes, known, idle = list[Route](), known.copy(), 0
    while idle < _TRIES and (waiting := wiring.allowed & ~known).any():
        needy: Bools = np.asarray(waiting.any(axis=1))
        shares = (0, 0.3, 1, 3) * 2
        weights = [rng.random((wiring.pixels,)) + share * needy for share in shares]
        drawn = [wiring.route(wiring.heaviest(one)) for one in weights]
        useful = [route for route in drawn if 0 < known[route].sum() < wiring.chains]
        idle = 0 if useful else idle + 1
        if useful:
            routes.append(min(useful, key=lambda route: known[route].sum()))
            known[routes[-1]] = True
    return routes


def solve(
    base: Gains, routes: Sequence[Route], heard: Sequence[Heard], ideal: Complexes
) -> tuple[Gains, Residual]:
    """The gains with those of the paths, and what they leave on paths that were heard twice.

    `heard[i]` was taken on `routes[i]`, and `ideal` is the (pixels,) response to the source.
    `base` gives the chains' noise, and the gain of any pixel that is on no route.
    """
    require_source(routes, heard)
    pixels, chains = (np.concatenate(each) for each in zip(*routes, strict=True))
    dwells = np.repeat(np.arange(len(routes)), len(base.chains))
    pairs, paths = np.unique(np.column_stack([pixels, chains]), axis=0, return_inverse=True)
    values = np.concatenate([one.response for one in heard]) / ideal[pixels]
    by_dwell, by_path = factor(dwells.tolist(), paths.tolist(), values)
    rough = np.array([by_path[path] for path in range(len(pairs))])
    logs = np.log(values / rough[paths] / np.array([*by_dwell.values()])[dwells])

    # Least squares on what is left. Each path takes up the mean of its rows.
    uses, visits = csr_array((np.ones(len(paths)), (dwells, paths))), np.bincount(paths)

    def means(rows: Complexes) -> Complexes:
        sums: Complexes = np.bincount(paths, rows.real) + 1j * np.bincount(paths, rows.imag)
        return sums / visits

    normal = len(base.chains) * np.eye(len(routes)) - ((uses / visits) @ uses.T).toarray()
    wanted = (logs - means(logs)[paths]).reshape(len(routes), -1).sum(axis=1)
    solved, _, rank, _ = np.linalg.lstsq(normal, wanted, rcond=1e-10)
    logs -= solved[dwells]
    whole = rough * np.exp(means(logs))
    energies = np.concatenate([one.energies for one in heard])
    left = residual(logs - means(logs)[paths], len(paths) - len(pairs) - int(rank), energies)
    return _split(base, pairs.tolist(), whole), left


def _split(base: Gains, pairs: list[list[int]], whole: Complexes) -> Gains:
    """What a pixel's paths have in common stays the pixel's, and likewise for a chain."""
    pixels, chains = (list(each) for each in zip(*pairs, strict=True))
    by_chain, by_pixel = factor(chains, pixels, whole)
    of_pixels, of_chains = base.pixels.copy(), base.chains.copy()
    for gains, found in (of_pixels, by_pixel), (of_chains, by_chain):
        values = np.array([*found.values()])
        gains[list(found)] = values / np.median(np.abs(values))
    own = whole / (of_pixels[pixels] * of_chains[chains])
    paths = np.full((len(of_pixels), len(of_chains)), np.nan, np.complex128)
    paths[pixels, chains] = own / np.median(np.abs(own))
    return replace(base, pixels=of_pixels, chains=of_chains, paths=paths)
