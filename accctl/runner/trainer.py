"""The one runner of strategies: it dwells, measures, reports, and can be cancelled."""

import time
from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import Any

from accctl.arrays import Bools
from accctl.bench.bench import Bench
from accctl.bench.results import Decision, Dwell
from accctl.calibration.calibrator import Calibrator
from accctl.codebook import Codebook
from accctl.codebook.wiring import Route
from accctl.config.bench import MAX_CAPTURE_VALUES
from accctl.dsp import markers
from accctl.dsp.blas import one_blas_thread
from accctl.dsp.flags import Flag
from accctl.errors import InputError
from accctl.objectives import Radio, kind_of
from accctl.runner.meter import Meter
from accctl.training.fixed import FIXED, sparse_set
from accctl.training.objective import Objective
from accctl.training.strategy import Choice, Probing, Problem, Result
from accctl.training.tracking import RETURN_DWELLS, unless_no_better

TRACK = "track"  # the reason of a training in a loop that never pauses

# These matter wherever in a training they arose; the rest are about one pixel set only.
_OF_HARDWARE = {"burst", "clipping", "dead-chain", "nan-samples", "silent-user"}


class Trainer:
    """Trains on a bench, for the objective of its bench file. Making one touches no device."""

    def __init__(self, bench: Bench, calibrator: Calibrator | None = None) -> None:
        """Without a `calibrator`, a calibration file that the bench names must exist."""
        self.bench, config = bench, bench.config
        codebook, routable = _codewords(bench)
        self.problem = Problem(
            codebook,
            bench.wiring,
            routable,
            self._new_objective(),
            most_samples=MAX_CAPTURE_VALUES // codebook.chains,
            draws=config.training.draws,
            seed=config.sim.seed,
            margin=config.online.margin,
            most_in_a_run=bench.most_in_a_run,
        )
        self._stream = 0  # of the next training
        self.calibrator = calibrator or Calibrator(bench)
        self.calibrator.load(missing_ok=calibrator is not None)
        #: Those that can run.
        self.strategies = {
            name: one
            for name, one in self.problem.objective.strategies.items()
            if not one.refusal and (routable.any() or not one.needs_codewords)
        }
        self._dwells = cache(lambda name: self.strategies[name].dwells(self.problem))

    @property
    def objective(self) -> Objective[Any]:
        """With the calibration of the moment."""
        self.problem.objective.gains = self.calibrator.gains
        return self.problem.objective

    def strategy_name(self, name: str | None = None) -> str:
        """The strategy that `name` stands for, or the bench file's."""
        keys, objective = self.bench.config.training, self.objective
        wanted = keys.strategy if name is None else name
        one = objective.strategies.get(word := wanted.strip().lower())
        if one is None or not one.needs_codewords or self.problem.routable.any():
            return objective.strategy_name(wanted)
        if name is None and "strategy" not in keys.model_fields_set:
            return next(filter(self.strategies.__contains__, objective.without_codewords), word)
        raise InputError(
            f"{word} chooses among codewords, and {self.problem.why_no_codewords}; "
            f"list your own in codebook.file, or use {', '.join(self.strategies)}"
        )

    def dwells(self, strategy: str | None = None) -> tuple[int, int]:
        """The fewest and the most that a training takes."""
        return self._dwells(self.strategy_name(strategy))

    def warm_up(self, strategies: Collection[str]) -> None:
        """Compile or load the hot loops, so that the first training's time is the bench's own."""
        with one_blas_thread():
            self._new_objective().warm_up(self.bench.wiring.chains, strategies)
            if self.bench.sequences is not None:
                markers.warm_up()

    def train(
        self, strategy: str | None = None, reason: str = "request", held_score: float | None = None
    ) -> Decision:
        """Run a strategy to its decision, and leave the chosen pixels set.

        Given the `held_score` of the pixels now set, they stay unless beaten by `online.margin`.
        """
        name, objective, bench = self.strategy_name(strategy), self.objective, self.bench
        held = bench.route.pixels
        most = self.dwells(name)[1] + (0 if held_score is None else RETURN_DWELLS)
        with bench.job(most):
            spare = bench.switch_link.affordable - most
            hurried = bench.most_in_a_run(objective.samples) > 0
            self.problem = problem = replace(
                self.problem, stream=self._stream, spare_dwells=spare, held=held, hurried=hurried
            )
            objective.begin()
            self._stream += 1
            training = (
                objective.tracking(name) if reason == TRACK else objective.strategies[name]
            ).run(problem)
            for observer in bench.observers:
                observer.on_training(problem.stream)
            if held_score is not None:
                training = unless_no_better(training, objective, held, held_score, problem.margin)
            started = time.perf_counter()
            choice, meter = self.run(training)
        decision = Decision(
            problem,
            name,
            choice,
            seconds=time.perf_counter() - started,
            decided_ns=time.time_ns(),
            flags=self._flags(choice, meter),
            dwells=meter.dwells,
            reason=reason,
            age_s=meter.age_s,
            sounding_s=meter.sounding_s,
            sequenced=meter.sequenced,
            kept=(held_score is not None or reason == TRACK) and choice.pixels == held,
            calibration=self.calibrator.state(),
            simulated=bench.simulated,
            truth=objective.judge(problem, bench.simulator, choice) if bench.simulator else None,
        )
        for observer in bench.observers:
            observer.on_decision(decision)
        return decision

    def hold(self, before: Any) -> Any:
        """Measure the pixels that are set, without switching. They were chosen on `before`."""
        snapshot = self.bench.capture(self.objective.samples)
        measurement = self.objective.measure(snapshot, before)
        self.bench.report_dwell(Dwell(self.problem, snapshot, measurement, "hold", None))
        self.calibrator.watch()
        return measurement

    def restart(self, stream: int, time_s: float) -> None:
        """Forget earlier trainings, and draw all randomness from this numbered stream."""
        self._stream = stream
        self.problem = replace(self.problem, objective=self._new_objective(), stream=stream)
        if self.bench.simulator is not None:
            self.bench.restore(Route())
            self.bench.simulator.restart(stream, time_s)

    def _new_objective(self) -> Objective[Any]:
        bench = self.bench
        users = bench.simulator.users if bench.simulator else None
        radio = Radio(bench.full_scale, users, bench.frontend_link.abilities.sweep)
        kind = kind_of(name := bench.config.training.objective)
        if radio.sweep is not None and not kind.pilots:
            raise InputError(
                f"the {name} objective listens to unknown sources, which takes a radio's samples; "
                "this front-end measures only the channels from its own ports"
            )
        objective = kind.build(bench.config, radio)
        bench.check_samples(objective.samples)
        return objective

    def run(self, training: Probing[Any, Result]) -> tuple[Result, Meter]:
        """Take the dwells that it asks for, until it returns."""
        with one_blas_thread(), ThreadPoolExecutor(1, "measure") as helper:
            meter = Meter(self.bench, self.problem, helper)
            try:
                batch = next(training)
                while True:
                    batch = training.send(meter.take(batch))
            except StopIteration as done:
                return done.value, meter
            finally:
                meter.report()

    def _flags(self, choice: Choice[Any], meter: Meter) -> list[Flag]:
        flags = [
            *self.objective.flags(choice.measurement),
            *choice.flags,
            *meter.capture_flags.values(),
        ]
        flags += self.calibrator.flags()
        return [*flags, *_on_the_way(meter, _OF_HARDWARE - {flag.code for flag in flags})]


def _codewords(bench: Bench) -> tuple[Codebook, Bools]:
    """The codebook, and which of it can be routed. On a line, some must be."""
    config, wiring = bench.config, bench.wiring
    codebook = config.build_codebook()
    routable = wiring.routable(codebook)
    if routable.any() or wiring.geometry is not None:
        return codebook, routable
    if config.training.strategy in FIXED:
        codebook = codebook.with_own([sparse_set(wiring)])  # it needs no other
        return codebook, wiring.routable(codebook)
    if not len(codebook):
        reasons = "; ".join(f"{name}: {why}" for name, why in codebook.families.items())
        raise InputError(f"the codebook is empty ({reasons or 'no families'})")
    raise InputError("the wiring and the dead pixels leave no codeword that can be routed")


def _on_the_way(meter: Meter, codes: set[str]) -> Iterator[Flag]:
    """For each of these codes that some dwell raised: how often, and its commonest message."""
    for code in sorted(codes):
        seen = [(count, flag.message) for flag, count in meter.flagged.items() if flag.code == code]
        # A weak user fades on some pixels, which is no fault.
        if seen and (code != "silent-user" or 2 * max(seen)[0] >= meter.dwells):
            where = f"in {sum(count for count, _ in seen)} of the {meter.dwells} dwells"
            yield Flag(code, f"{where}, though not on the chosen pixels: {max(seen)[1]}")
