"""Finding the chains' skew: in a training's own dwells, and in a few more if those hint at it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.codebook.wiring import Route, Wiring
from accctl.dsp import skew
from accctl.dsp.estimate import ChannelEstimate, ChannelEstimator
from accctl.dsp.flags import Flag
from accctl.dsp.rates import rate_beside
from accctl.dsp.scoring import RateMeasurement
from accctl.finding import Finding
from accctl.training.cover import spread_out
from accctl.training.strategy import Batch, Choice, Probing, Problem, Strategy, Training, probe

_MOST_SETS, _TRIES, _MOST_KEPT, _MOST_COMPARED = 8, 200, 600, 5
_WORTH_CORRECTING = 0.01  # of the rate
_WARN_DEG, _FAIL_DEG, _MOST_UNEXPLAINED = 1.0, 3.0, 0.002


def can_move(wiring: Wiring) -> bool:
    """Whether a pixel can change chains beside one that stays, which holds the users' phases."""
    return wiring.chains > 2 and bool(wiring.allowed.sum(axis=1).max() > 1)


def plan(wiring: Wiring, base: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Sets that move pixels of `base` to other chains, and keep some where they are."""
    if not can_move(wiring):
        return []
    rng, first, options = np.random.default_rng(0), wiring.route(base), []
    free = np.setdiff1d(np.flatnonzero(wiring.live), base)
    for _ in range(_TRIES if len(free) else 0):
        pixels = np.array(base)
        pixels[rng.integers(len(base))] = rng.choice(free)
        if wiring.can_route(pixels[None])[0]:
            options.append(wiring.route(pixels.tolist()))
    moves = {route.pixels: _moves(first, route) for route in options}
    chosen: list[tuple[int, ...]] = []
    known = np.empty((0, wiring.chains))
    while moves and len(chosen) < _MOST_SETS:
        # Several pixels that stay are a surer reference than one.
        gains = {
            pixels: min(_rank(np.vstack([known, rows])) - _rank(known), (wiring.chains + 1) // 2)
            for pixels, rows in moves.items()
        }
        best = max(gains, key=lambda pixels: (gains[pixels], -len(moves[pixels])))
        if not gains[best]:
            break
        chosen.append(best)
        known = np.vstack([known, moves[best]])
    return chosen


def _moves(old: Route, new: Route) -> Floats:
    """(moved pixels, chains): +1 for the chain that each goes to, and -1 for the one it leaves."""
    was, unit = dict(zip(*old, strict=True)), np.eye(len(old.chains))
    rows = np.array([unit[c] - unit[was[p]] for p, c in zip(*new, strict=True) if p in was])
    rows = rows.reshape(-1, len(unit))
    moved = rows.any(axis=1)
    return rows[moved] if not moved.all() else rows[:0]


def _rank(rows: Floats) -> int:
    return int(np.linalg.matrix_rank(rows)) if len(rows) else 0


class SkewWatch:
    """Runs strategies, and corrects the estimator once the chains prove to be skewed."""

    def __init__(self, estimator: ChannelEstimator) -> None:
        self._estimator = estimator
        self._false_alarms = self._to_ignore = 0

    def run(
        self, strategy: Strategy, problem: Problem[RateMeasurement]
    ) -> Training[RateMeasurement]:
        if not self._estimator.minds_skew:
            return (yield from strategy.run(problem))
        seen: list[ChannelEstimate] = []
        choice = yield from _overheard(strategy.run(problem), seen)
        pairs = list(islice(_comparisons(seen, choice), _MOST_COMPARED))
        if self._estimator.users > 1 and not (pairs and can_move(problem.wiring)):
            return replace(choice, untested=["skew"])
        if not any(skew.suspected(*pair) for pair in pairs):
            return choice
        if self._to_ignore:  # a moving scene can look the same
            self._to_ignore -= 1
            return choice
        base, samples = (
            _spread(problem.wiring),
            min(4 * problem.objective.samples, problem.most_samples),
        )
        if not (sets := plan(problem.wiring, base)):
            return choice
        if problem.spare_dwells < len(sets) + 1 + strategy.dwells(problem)[1]:
            words = (
                "the chains may be apart in time, but switch.relay_budget leaves no dwells to see"
            )
            return replace(choice, flags=[*choice.flags, Flag("skew", words)])
        first, *others = yield Batch([base, *sets], "skew", samples)
        found = skew.solve(first.estimate, [one.estimate for one in others])
        if found.evident and _matters(found, choice.measurement.estimate):
            known = self._estimator.skew_samples
            self._estimator.skew_samples = found.delays + (0 if known is None else known)
            return (yield from strategy.run(problem))
        self._false_alarms += 1
        self._to_ignore = min(4**self._false_alarms, 1000)
        checked: RateMeasurement = yield from probe(choice.pixels, "check")
        return replace(choice, measurement=checked)


def examine(problem: Problem[RateMeasurement]) -> Probing[RateMeasurement, list[Finding]]:
    """The doctor's check."""
    base = _spread(problem.wiring)
    if not (sets := plan(problem.wiring, base)):
        detail = "not measured: this wiring cannot move one pixel to another chain beside a third"
        return [Finding("skew", "ok", detail, "Make sure that the radio aligns its chains.")]
    samples = min(8 * problem.objective.samples, problem.most_samples)
    first, *others = yield Batch([base, *sets], "skew", samples)
    if not all(one.estimate.noise.all() for one in (first, *others)):
        return [Finding("skew", "ok", "not measured, since a chain is out of use")]
    if first.estimate.heard.sum() < 2:
        return [Finding("skew", "ok", "not measured, since it takes two users to matter")]
    found = skew.solve(first.estimate, [one.estimate for one in others])
    turn_deg = np.rad2deg(np.ptp(found.delays) * np.ptp(first.estimate.frequencies) / 2)
    if found.evident and turn_deg > _WARN_DEG:
        delays = " ".join(f"{delay:.3f}" for delay in found.delays - found.delays.min())
        cure = (
            "Align them in the radio or the flowgraph, or bring the tones closer together. "
            "Meanwhile a training corrects its rate where it notices."
        )
        detail = f"the chains are late by {delays} samples"
        return [Finding("skew", "fail" if turn_deg > _FAIL_DEG else "warn", detail, cure)]
    if found.unexplained > _MOST_UNEXPLAINED:
        detail = f"{found.unexplained:.1%} of a pixel's channel differs from chain to chain"
        cure = "Look for unequal filters, crosstalk, a leaky switch, or swapped I and Q on a chain."
        return [Finding("skew", "warn", detail, cure)]
    return [Finding("skew", "ok", "a pixel is heard alike on different chains")]


def _spread(wiring: Wiring) -> tuple[int, ...]:
    """A set that leaves pixels free at both ends, so that those between can change chains."""
    weights = spread_out(wiring)
    weights[[0, -1]] = -1
    return wiring.heaviest(weights)


def _matters(found: skew.Skew, estimate: ChannelEstimate) -> bool:
    """On these pixels, or else through a sounding that was pieced together wrongly."""
    turns = np.outer(found.delays[list(estimate.chains)], estimate.frequencies)
    rates = [rate_beside(estimate.centre * np.exp(1j * sign * turns), None) for sign in (0, 1)]
    return bool(abs(rates[0] - rates[1]) > _WORTH_CORRECTING * rates[1] or turns.std() > 0.1)


def _comparisons(
    estimates: Sequence[ChannelEstimate], choice: Choice[RateMeasurement]
) -> Iterator[tuple[Complexes, Complexes, Floats, float]]:
    """Arguments for `skew.suspected`: pixels that the training has heard on two chains."""
    first, last = estimates[0], choice.measurement.estimate
    heard = last.heard & first.heard
    frequencies = last.frequencies[heard]
    if choice.sounded is not None:
        old = choice.sounded[0, list(last.pixels)][:, heard]
        # The anchors' own noise adds to that of the two measurements.
        yield last.centre[:, heard], old, frequencies, 3 * first.variance + last.variance
        return
    tested: set[tuple[int, int]] = set()
    for base in (last, first):
        chains = dict(zip(base.pixels, base.chains, strict=True))
        for other in (one for one in estimates if len(chains.keys() & one.pixels) > 1):
            pairs = zip(other.pixels, other.chains, strict=True)
            moves = {(chains[pixel], chain) for pixel, chain in pairs if pixel in chains}
            if {move for move in moves if move[0] != move[1]} - tested:
                tested |= moves
                _, then, now = np.intersect1d(base.pixels, other.pixels, return_indices=True)
                new, old = other.centre[now][:, heard], base.centre[then][:, heard]
                yield new, old, frequencies, base.variance + other.variance


def _overheard(
    training: Training[RateMeasurement], seen: list[ChannelEstimate]
) -> Training[RateMeasurement]:
    """The same training, whose first estimates are also put in `seen`."""
    try:
        batch = next(training)
        while True:
            measurements = yield batch
            seen += [one.estimate for one in measurements[: _MOST_KEPT - len(seen)]]
            batch = training.send(measurements)
    except StopIteration as done:
        choice: Choice[RateMeasurement] = done.value
        return choice
