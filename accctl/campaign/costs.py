"""What a plan will cost. Working it out checks every setting, and touches no device."""

from typing import NamedTuple

import numpy as np

from accctl.arrays import Floats
from accctl.bench.bench import Bench
from accctl.campaign.plan import Plan
from accctl.errors import InputError
from accctl.runner.trainer import Trainer

_DWELL_BYTES, _STEP_BYTES = 900, 16_000
_NUMBER_BYTES = 20  # in a decision's JSON


class Costs(NamedTuple):
    """Each is the least and the most."""

    dwells: tuple[float, float]
    seconds: tuple[float, float]
    disk_bytes: tuple[float, float]
    relay_operations: tuple[float, float]


def costs(plan: Plan) -> Costs:
    totals, known = np.zeros((4, 2)), {}
    for setting in plan.settings():
        config = plan.config(setting)
        kind = repr({key: value for key, value in setting.values.items() if key != "sim.seed"})
        if kind not in known:
            try:
                known[kind] = _of_a_step(Trainer(Bench(config)), plan)
            except InputError as error:
                where = f"{plan.path}: with {setting.values}" if setting.values else plan.file.bench
                raise InputError(f"{where}: {error}") from None
        totals += known[kind] * len(setting.steps)
    return Costs(*((float(least), float(most)) for least, most in totals))


def _of_a_step(trainer: Trainer, plan: Plan) -> Floats:
    bench, objective = trainer.bench, trainer.problem.objective
    frontend, chains = bench.config.frontend, bench.wiring.chains
    dwells = np.array(trainer.dwells(), np.float64)
    dwell_s = objective.compute_s + bench.switch_link.abilities.exchange_s
    if bench.simulator is None and (sweep := bench.frontend_link.abilities.sweep):
        dwell_s += bench.settle_s + sweep.repeats * sweep.seconds
    elif bench.simulator is None:
        dwell_s += bench.settle_s + objective.samples / frontend.sample_rate_hz
        dwell_s += frontend.latency_s if bench.frontend_link.abilities.waits_latency else 0
    dwell_s = max(dwell_s, 1 / (bench.config.switch.max_rate_hz or np.inf))
    dwell_bytes = _DWELL_BYTES + plan.file.iq * 8 * chains * objective.samples
    sounding_bytes = (
        16 * bench.wiring.pixels * trainer.strategies[trainer.strategy_name()].stored_values
    )
    step_bytes = _STEP_BYTES + sounding_bytes
    if (subcarriers := len(objective.subcarriers_hz)) > 1:  # each has a frequency, and its levels
        levels = max(strategy.stored_values for strategy in trainer.strategies.values())
        step_bytes += _NUMBER_BYTES * (subcarriers + levels)
    return np.array(
        [
            dwells,
            np.maximum(dwells * dwell_s, plan.file.interval_s),
            dwells * dwell_bytes + step_bytes,
            dwells * [2, 2 * chains],
        ]
    )
