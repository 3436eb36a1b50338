"""The gain and phase of each pixel and each chain, from one source at a known place.

Pixel p on chain n gives y = chain_n * pixel_p * a_p * s + noise_n, where a is the ideal response
that `Geometry` gives. Gains are complex amplitude ratios, and a positive phase leads. They multiply
the signal, so samples are corrected by dividing by them.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.calibration.check import Residual, residual
from accctl.codebook.wiring import Route
from accctl.dsp.flags import listing
from accctl.dsp.gains import Gains
from accctl.errors import AccctlError

Left = TypeVar("Left", bound=Hashable)
Right = TypeVar("Right", bound=Hashable)

_LEAST_ENERGY = 100  # SNR times snapshots; the phase is then good to 4 degrees


class Heard(NamedTuple):
    """One source in one snapshot, a row at a time."""

    response: Complexes  # (rows,) amplitudes, up to a common phase
    noise: Floats  # (rows,) rms amplitudes
    energies: Floats  # (rows,): SNR, as a power ratio, times snapshots


def hear(samples: Complexes) -> Heard:
    """The strongest source in (rows, snapshots), by whitening with the noise that it leaves."""
    covariance = samples.astype(np.complex128) @ samples.conj().T / samples.shape[1]
    noise = np.sqrt(covariance.diagonal().real)
    for _ in range(4):
        white = covariance / np.outer(noise, noise)
        values, vectors = np.linalg.eigh(white)
        shares = np.abs(vectors[:, -1]) ** 2
        left = (white.diagonal().real - values[-1] * shares) / np.maximum(1 - shares, 1e-9)
        response = vectors[:, -1] * np.sqrt(max(values[-1] - np.mean(left), 0)) * noise
        noise = noise * np.sqrt(np.maximum(left, 1e-12 * values[-1]))
    # Noise alone has a strongest direction too, with an energy of about 2 sqrt(snapshots * rows).
    chance = 3 * np.sqrt(samples.size) + len(samples)
    energies = samples.shape[1] * np.abs(response / noise) ** 2
    return Heard(response, noise, energies * (energies.sum() > chance))


def require_source(routes: Sequence[Route], heard: Sequence[Heard]) -> None:
    """Refuse dwells in which some pixel hardly hears the source."""
    pixels = np.concatenate([route.pixels for route in routes])
    energies = np.concatenate([one.energies for one in heard])
    if faint := np.unique(pixels[energies < _LEAST_ENERGY]).tolist():
        raise AccctlError(
            f"the source is too faint on {listing('pixel', faint)}: raise its power or the number "
            "of snapshots, or list dead ones in array.dead_pixels"
        )


def solve(routes: Sequence[Route], heard: Sequence[Heard], ideal: Complexes) -> Gains:
    """The gains, each kind scaled to a median magnitude of 1 and known up to a common phase.

    `heard[i]` was taken on `routes[i]`, and the routes are tied together by (pixel, chain) pairs
    that they share. `ideal` is the (pixels,) response to the source. A pixel on no route gets 1.
    """
    require_source(routes, heard)
    pairs = [pair for route in routes for pair in zip(*route, strict=True)]
    dwells = [number for number, route in enumerate(routes) for _ in route.pixels]
    values = np.concatenate([one.response for one in heard]) / ideal[[pixel for pixel, _ in pairs]]
    _, paths = factor(dwells, pairs, values)
    by_chain, by_pixel = factor(
        [chain for _, chain in paths], [pixel for pixel, _ in paths], np.array([*paths.values()])
    )
    pixels = np.array([by_pixel.get(pixel, np.nan) for pixel in range(len(ideal))])
    chains = np.array([by_chain[chain] for chain in range(len(by_chain))])
    noise = np.median(
        [one.noise[np.argsort(r.chains)] for one, r in zip(heard, routes, strict=True)], 0
    )
    pixels = np.nan_to_num(pixels / np.nanmedian(np.abs(pixels)), nan=1.0)
    return Gains(pixels, chains / np.median(np.abs(chains)), noise / np.median(noise))


def adjust(
    gains: Gains, routes: Sequence[Route], heard: Sequence[Heard], ideal: Complexes
) -> tuple[Gains, Residual]:
    """The gains that fit all these dwells best, and what no gains can explain of them.

    Routes beyond those that `solve` needed test it. They also join pixels that lie far apart,
    which takes out the slope that builds up from one neighbour to the next.
    """
    pixels, chains = (np.concatenate(each) for each in zip(*routes, strict=True))
    dwells = np.repeat(np.arange(len(routes)), len(gains.chains))
    ratios = np.array([one.response for one in heard]) / (
        gains.pixels[pixels] * gains.chains[chains] * ideal[pixels]
    ).reshape(len(routes), -1)
    logs = np.log(ratios * np.exp(-1j * np.angle(ratios.sum(axis=1, keepdims=True))) + 1e-9).ravel()
    design = np.hstack([np.eye(len(gains.chains))[chains], np.eye(len(routes))[dwells]])
    visits = np.maximum(np.bincount(pixels, minlength=len(ideal)), 1)

    def by_pixel(values: Any) -> Any:
        sums = np.zeros((len(ideal), *values.shape[1:]), values.dtype)
        np.add.at(sums, pixels, values)
        return (sums.T / visits).T

    # Each pixel's own gain takes up the mean of its rows.
    again = visits[pixels] > 1
    within, wanted = ((each - by_pixel(each)[pixels])[again] for each in (design, logs))
    solved, _, rank, _ = np.linalg.lstsq(within, wanted, rcond=1e-9)
    freedom = len(pixels) - len(np.unique(pixels)) - int(rank)
    energies = np.concatenate([one.energies for one in heard])
    of_pixels = gains.pixels * np.exp(by_pixel(logs - design @ solved))
    of_chains = gains.chains * np.exp(solved[: len(gains.chains)])
    # The fit shares the source's own level among the gains and the dwells.
    of_pixels[np.unique(pixels)] /= np.median(np.abs(of_pixels[np.unique(pixels)]))
    better = Gains(of_pixels, of_chains / np.median(np.abs(of_chains)), gains.noise)
    return better, residual(wanted - within @ solved, freedom, energies)


def from_places(snapshots: Complexes, ideals: Complexes) -> Gains:
    """The gains of a fixed array, all put down to its pixels, with a median magnitude of 1.

    `snapshots` is (places, pixels, snapshots), and `ideals` the (places, pixels) ideal responses.
    """
    rows = snapshots / ideals[:, :, None]
    rows /= np.linalg.norm(rows, axis=(1, 2), keepdims=True)  # each place counts alike
    found = hear(np.hstack(list(rows)))
    if (faint := np.flatnonzero(found.energies < _LEAST_ENERGY)).size:
        raise AccctlError(f"the source is too faint on {listing('pixel', faint)}")
    sizes = np.abs(found.response)
    # What is left over is mostly multipath, so the noise is taken to follow the gain.
    ones = np.ones(len(sizes))
    return Gains(
        found.response / np.median(sizes), ones.astype(np.complex128), sizes / np.median(sizes)
    )


def across_places(snapshots: Complexes, ideals: Complexes) -> Residual | None:
    """How well every other place foretells the rest; None of a single place.

    The arguments are those of `from_places`.
    """
    if len(snapshots) < 2:
        return None
    rows = snapshots / ideals[:, :, None]
    rows /= np.linalg.norm(rows, axis=(1, 2), keepdims=True)
    foretold = hear(np.hstack(list(rows[::2]))).response
    others = [np.linalg.svd(one, full_matrices=False)[0][:, 0] for one in rows[1::2]]
    ratios = np.array(others) / foretold
    logs = np.log(ratios * np.exp(-1j * np.angle(ratios.sum(axis=1, keepdims=True))) + 1e-9)
    logs -= logs.mean(axis=1, keepdims=True)
    return residual(logs.ravel(), logs.size - len(logs), np.array([np.inf]))


def factor(
    lefts: Sequence[Left], rights: Sequence[Right], values: Complexes
) -> tuple[dict[Left, complex], dict[Right, complex]]:
    """u and v with values[i] = u[lefts[i]] * v[rights[i]], up to a factor a connected part."""
    edges: dict[tuple[int, Any], list[tuple[tuple[int, Any], complex]]] = defaultdict(list)
    for left, right, value in zip(lefts, rights, values.tolist(), strict=True):
        edges[0, left].append(((1, right), value))
        edges[1, right].append(((0, left), value))
    known: dict[tuple[int, Any], complex] = {}
    for root in edges:
        queue = deque([] if root in known else [root])
        known.setdefault(root, 1.0)
        while queue:
            node = queue.popleft()
            for other, value in edges[node]:
                if other not in known:
                    known[other] = value / known[node]
                    queue.append(other)
    for _ in range(10):  # least squares, so that every edge counts and not only the tree's
        for node, around in edges.items():
            total = sum(value * known[other].conjugate() for other, value in around)
            known[node] = total / sum(abs(known[other]) ** 2 for other, _ in around)
    return {left: known[0, left] for left in lefts}, {right: known[1, right] for right in rights}
