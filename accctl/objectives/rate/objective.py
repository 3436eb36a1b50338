"""Measuring and scoring the users' rates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.codebook import Codebook
from accctl.codebook.wiring import Wiring
from accctl.config.bench import BenchConfig
from accctl.dsp.estimate import ChannelEstimator
from accctl.dsp.flags import Flag
from accctl.dsp.phases import change, share_moved, user_turns
from accctl.dsp.rates import sum_rate, true_sinr
from accctl.dsp.scoring import RateMeasurement, decibels
from accctl.dsp.snapshot import Snapshot
from accctl.dsp.tone_runs import fit_run
from accctl.dsp.utility import Utility
from accctl.errors import InputError, choose
from accctl.finding import Finding
from accctl.objectives import Radio
from accctl.objectives.rate import motion, search, skew, sounded
from accctl.objectives.rate.estimators import make_estimator
from accctl.training.fixed import FIXED, compact_set, sparse_set
from accctl.training.objective import Objective, Truth
from accctl.training.scan import SCANS
from accctl.training.strategy import Choice, Probing, Problem, Strategy, Training, probe

_MOST_ERROR = 0.015  # of the rate; past this, the final check is taken again with more samples
_SHORTEST_CHECK, _LONGEST_CHECK = 8, 256  # times as many; that also dilutes a faint transient


class RateObjective(Objective[RateMeasurement]):
    """A utility of the rates that MMSE combining gives on an estimator's channels."""

    def __init__(
        self, name: str, samples: int, utility: Utility, estimator: ChannelEstimator
    ) -> None:
        super().__init__(name, samples)
        self.utility, self.estimator, self._plain = utility, estimator, utility.plain
        self._trackers: dict[str, motion.Tracker] = {}
        self.subcarriers_hz = estimator.subcarriers_hz
        self._skew = skew.SkewWatch(estimator)

    @classmethod
    def of(cls, config: BenchConfig, radio: Radio, worst: bool) -> "RateObjective":
        estimator, samples = make_estimator(config, radio)
        weights = config.training.weights or [1.0] * estimator.users
        if len(weights) != estimator.users:
            raise InputError(
                f"training.weights lists {len(weights)}, but there are {estimator.users} users"
            )
        utility = Utility(np.array(weights, np.float64), worst)
        return cls(config.training.objective, samples, utility, estimator)

    @cached_property
    def strategies(self) -> Mapping[str, Strategy]:
        scans = {name: SCANS[name] for name in ("two-stage", "exhaustive")}
        searches = {
            name: Strategy(
                partial(sounded.run, one, self.utility),
                partial(sounded.dwells, self.estimator.steady),
                stored_values=self.estimator.users * len(self.subcarriers_hz),
                needs_codewords=one is search.codewords,
            )
            for name, one in search.SEARCHES.items()
        }
        known = FIXED | scans | searches
        return {name: replace(one, run=partial(self._run, one)) for name, one in known.items()}

    def tracking(self, name: str) -> Strategy:
        if name not in search.SEARCHES:
            return self.strategies[name]
        if name not in self._trackers:
            self._trackers[name] = motion.Tracker(search.SEARCHES[name], self.utility)
        return replace(self.strategies[name], run=self._trackers[name].run)

    def _run(
        self, strategy: Strategy, problem: Problem[RateMeasurement]
    ) -> Training[RateMeasurement]:
        """A strategy, and then what it takes for its rate to be trusted."""
        choice = yield from self._skew.run(strategy, problem)
        choice = yield from motion.unless_too_fast(problem, self.utility, choice)
        choice = replace(choice, untested=[*self.estimator.untested, *choice.untested])
        seen = choice.measurement
        share = seen.rate_error / max(seen.sum_rate, 1e-12)
        if share <= _MOST_ERROR or not seen.estimate.heard.any() or problem.spare_dwells < 1:
            return choice
        factor = min(max(2 * (share / _MOST_ERROR) ** 2, _SHORTEST_CHECK), _LONGEST_CHECK)
        samples = min(int(factor * seen.estimate.length), problem.most_samples)
        longer: RateMeasurement = yield from probe(
            choice.pixels, "check", max(samples, self.samples)
        )
        return replace(choice, measurement=longer)

    def begin(self) -> None:
        self.estimator.begin()

    def hear_receiver(self, snapshot: Snapshot) -> None:
        self.estimator.hear_receiver(snapshot)

    def recall(self, dwell: Mapping[str, Any]) -> None:
        delays = dwell.get("skew_samples")
        self.estimator.skew_samples = None if delays is None else np.array(delays)

    def measure(self, snapshot: Snapshot, before: RateMeasurement | None = None) -> RateMeasurement:
        return RateMeasurement(self.estimator.estimate(snapshot))

    def measure_all(self, snapshots: Sequence[Snapshot]) -> list[RateMeasurement]:
        if len(snapshots) == 1:
            return [self.measure(snapshots[0])]
        return [RateMeasurement(estimate) for estimate in self.estimator.estimate_all(snapshots)]

    def score(self, measurement: RateMeasurement) -> float:
        if self._plain:
            return measurement.sum_rate
        return self.utility.of_sinr(measurement.sinr * measurement.estimate.heard)

    def drift(self, old: RateMeasurement, new: RateMeasurement) -> tuple[float, float]:
        doubt = 3 * np.hypot(old.rate_error, new.rate_error) * self.utility.weights.max()
        drop = (self.score(old) - self.score(new) - doubt) / max(self.score(old), 1e-9)
        then, now = old.estimate, new.estimate
        turned = now.values * user_turns(now.values, then.values)
        return float(drop), float(change(turned, then.values, then.variance + now.variance).max())

    def staleness(self, old: RateMeasurement, new: RateMeasurement) -> tuple[float, float]:
        then, now = old.estimate, new.estimate
        moved = share_moved(now.values, then.values, then.variance + now.variance)
        return moved, now.clock_s - then.clock_s

    def flags(self, measurement: RateMeasurement) -> list[Flag]:
        return measurement.estimate.flags

    def summary(self, measurement: RateMeasurement) -> dict[str, Any]:
        summary = {
            "sum_rate": measurement.sum_rate,
            "utility": self.score(measurement),
            "sinr_db": measurement.sinr_db.tolist(),
            "peaks": measurement.estimate.peaks.tolist(),
        }
        if (delays := measurement.estimate.details.get("skew_samples")) is not None:
            summary["skew_samples"] = delays.tolist()
        return summary

    def report(self, measurement: RateMeasurement) -> dict[str, Any]:
        combiners, estimate = measurement.combiners.T, measurement.estimate
        wide = len(estimate.values) > 1
        by_subcarrier = decibels(measurement.sinr_by_subcarrier).T.tolist() if wide else None
        return self.summary(measurement) | {
            "subcarriers_hz": self.subcarriers_hz.tolist() if wide else None,
            "sinr_db_by_subcarrier": by_subcarrier,
            "sum_rate_error": measurement.rate_error,
            "skew_samples": None,
            "noise": estimate.noise.tolist(),
            **{key: values.tolist() for key, values in estimate.details.items()},
            "combiners": np.stack([combiners.real, combiners.imag], axis=-1).tolist(),
        }

    def judge(
        self, problem: Problem[RateMeasurement], truth: Truth, choice: Choice[RateMeasurement]
    ) -> dict[str, Any]:
        """The best codeword is the routable one that this objective likes best.

        Where there are no codewords, what `refined` finds on the true channel stands in.
        """
        channel, foreign = truth.true_band(self.subcarriers_hz), truth.true_interference()
        heard = np.dstack([channel, np.broadcast_to(foreign, (len(channel), *foreign.shape))])
        finder = search.best_codeword if problem.routable.any() else search.refined
        best = finder(problem, channel, self.utility)[0]
        sets = {"": choice.pixels, "best_": best, "compact_": compact_set(problem.wiring)}
        sets["sparse_"] = sparse_set(problem.wiring)
        judged: dict[str, Any] = {"best_pixels": list(best)}
        if finder is search.refined:
            judged["best_by"] = "refined"
        for prefix, pixels in sets.items():
            sinr = true_sinr(heard[:, list(pixels)])[: channel.shape[2]]
            judged[f"{prefix}sum_rate"] = sum_rate(sinr)
            judged[f"{prefix}utility"] = self.utility.of_sinr(sinr)
        return judged

    def choose_again(
        self, problem: Problem[RateMeasurement], sounded: Complexes, strategy: str
    ) -> tuple[str, tuple[int, ...], dict[str, Any]]:
        name = choose(strategy, search.SEARCHES, "sounding strategy")
        if self.strategies[name].needs_codewords and (why := problem.why_no_codewords):
            raise InputError(f"{name} chooses among codewords, and {why}")
        pixels = search.SEARCHES[name](problem, sounded, self.utility)[0]
        return name, pixels, {"sum_rate": sum_rate(true_sinr(sounded[:, list(pixels)]))}

    def warm_up(self, chains: int, strategies: Collection[str]) -> None:
        super().warm_up(chains, strategies)
        fit_run(np.ones((1, 1, 4), np.complex64), np.ones(1))
        codebook, wiring = Codebook.build(4, 2), Wiring.pattern("full", 4, 2)
        toy = Problem(codebook, wiring, wiring.routable(codebook), self, 1, 1, 0)
        subcarriers = min(len(self.subcarriers_hz), 2)  # a band has compiled loops of its own
        channel = np.random.default_rng(0).normal(size=(subcarriers, 4, 4)).view(np.complex128)
        utility = Utility.sum_rate(2)
        utility.of_sinr(np.ones(2))
        search.codewords(toy, channel, utility)
        if {"greedy", "refined", "random"}.intersection(strategies):
            search.refined(toy, channel, utility)

    def strengths(self, snapshot: Snapshot, measurement: RateMeasurement) -> Floats:
        estimate = measurement.estimate
        energies: Floats = (np.abs(estimate.values[..., estimate.heard]) ** 2).sum(axis=(0, 2))
        return energies

    def examine(
        self, problem: Problem[RateMeasurement], measurements: Sequence[RateMeasurement]
    ) -> Probing[RateMeasurement, list[Finding]]:
        users = list(self.estimator.findings([one.estimate for one in measurements]))
        return users + ((yield from skew.examine(problem)) if self.estimator.minds_skew else [])
