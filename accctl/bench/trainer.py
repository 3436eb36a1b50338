"""The one runner of strategies: it dwells, measures, reports, and can be cancelled."""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from accctl.bench.bench import Bench
from accctl.bench.meter import Meter, as_warnings, codeword_keys
from accctl.bench.objectives import make_objective
from accctl.bench.truth import judge
from accctl.codebook import pack
from accctl.dsp.flags import Flag
from accctl.dsp.kernel import sum_rates
from accctl.errors import AccctlError, InputError, choose
from accctl.training.steps import Choice, Problem
from accctl.training.strategies import STRATEGIES


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (loads the BLAS that numba calls, so that it is limited too)

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context in which small matrices are not slowed by BLAS threads."""
    return _thread_pools().limit(limits=1, user_api="blas")


class Trainer:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        codebook = bench.config.build_codebook()
        if not len(codebook):
            reasons = "; ".join(f"{name}: {why}" for name, why in codebook.families.items())
            raise InputError(f"the codebook is empty ({reasons or 'no families'})")
        routable = bench.wiring.routable(codebook)
        if not routable.any():
            raise InputError("the wiring and the dead pixels leave no codeword that can be routed")
        self.problem = Problem(codebook, bench.wiring, routable, make_objective(bench))
        self.meter = Meter(bench, self.problem)
        self._most_dwells = cache(lambda name: STRATEGIES[name].most_dwells(self.problem))
        self.strategy_name()

    def strategy_name(self, name: str | None = None) -> str:
        """The strategy that `name` spells, or the bench file's."""
        wanted = self.bench.config.training.strategy if name is None else name
        return choose(wanted, STRATEGIES, "strategy")

    def most_dwells(self, strategy: str | None = None) -> int:
        return self._most_dwells(self.strategy_name(strategy))

    def warm_up(self) -> None:
        """Compile or load the hot loops, so that the first training's time is the bench's own."""
        codebook = self.problem.codebook
        objective, pixels = make_objective(self.bench), codebook[0].pixels
        noise = np.random.default_rng(0).normal(size=(codebook.chains, 2 * objective.samples))
        with one_blas_thread():
            objective.measure(noise.view(np.complex128), pixels, range(codebook.chains))
        sum_rates(np.ones(codebook.pixels), codebook)

    def train(self, strategy: str | None = None, reason: str = "request") -> dict[str, Any]:
        """Run a strategy to its decision, and leave the chosen pixels set."""
        name, before = self.strategy_name(strategy), self.bench.route
        self.bench.check_budget(self.most_dwells(name))
        steps = STRATEGIES[name].steps(self.problem)
        started, dwells, flagged = time.perf_counter(), 0, Counter[str]()
        try:
            with one_blas_thread(), ThreadPoolExecutor(1, "measure") as helper:
                probe = next(steps)
                while True:
                    measurement = self.meter.dwell(probe, dwells, helper)
                    dwells += 1
                    for flag in self.problem.objective.flags(measurement):
                        flagged[flag.code] += 1
                    probe = steps.send(measurement)
        except StopIteration as done:
            choice: Choice[Any] = done.value
        except AccctlError:
            self.bench.restore(before)  # not some codeword from the middle of a scan
            raise
        decision = self._decide(name, choice, dwells, time.perf_counter() - started, flagged)
        decision |= {"reason": reason, "decided_ns": time.time_ns()}
        for observer in self.bench.observers:
            observer.on_decision(decision)
        return decision

    def _decide(
        self, strategy: str, choice: Choice[Any], dwells: int, seconds: float, flagged: Counter[str]
    ) -> dict[str, Any]:
        objective, simulator = self.problem.objective, self.bench.simulator
        flags = objective.flags(choice.measurement) + choice.flags
        named = {flag.code for flag in flags}
        flags += [
            Flag(code, f"in {count} of the {dwells} dwells, though not on the chosen pixels")
            for code, count in flagged.items()
            if code not in named
        ]
        return {
            "strategy": strategy,
            "objective": objective.name,
            "pixels": list(choice.pixels),
            "mask": pack(choice.pixels, self.problem.codebook.pixels).hex(),
            **codeword_keys(self.problem.codebook, choice.pixels),
            "dwells": dwells,
            "seconds": seconds,
            **dict.fromkeys(["sum_rate", "sinr_db", "angles_deg"]),
            **objective.report(choice.measurement),
            "warnings": as_warnings(flags),
            "simulated": self.bench.simulated,
            "truth": simulator and judge(self.problem, simulator.true_channel(), choice.pixels),
        }
