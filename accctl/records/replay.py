"""Computing a step again from what was recorded."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from accctl.arrays import Complexes
from accctl.bench.bench import Bench
from accctl.bench.results import codeword_keys
from accctl.config.bench import on_simulator
from accctl.dsp.blas import one_blas_thread
from accctl.dsp.snapshot import Snapshot
from accctl.errors import InputError
from accctl.objectives import display_of
from accctl.records.agreement import disagreement
from accctl.records.reader import Run
from accctl.runner.meter import OPEN_STAGE
from accctl.runner.trainer import Trainer
from accctl.training.objective import Objective


def replay(run: Run, step: int, strategy: str | None) -> dict[str, Any]:
    """The step's dwells from its IQ, and a strategy's choice on its sounding, where it has them."""
    if (decision := next(run.decisions(step), None)) is None:
        raise InputError(f"{run.folder} has no step {step}")
    trainer, dwells = _offline(run, decision), list(run.dwells(step))
    result: dict[str, Any] = {"step": step, "recorded": decision, "dwells": None, "choice": None}
    with one_blas_thread():
        if dwells[0]["iq"] is not None:
            result["dwells"] = list(_measured(run, trainer.objective, dwells))
        for _, channel in run.soundings(step):
            band = channel.reshape(-1, *channel.shape[-2:])
            result["choice"] = _chosen(trainer, band, strategy or decision["strategy"])
    if result["choice"] is None and (strategy or result["dwells"] is None):
        raise InputError(f"step {step} has no sounding" + ("" if strategy else ", and no IQ"))
    return result


def _offline(run: Run, decision: dict[str, Any]) -> Trainer:
    """The step's settings, on a bench that is never opened."""
    trainer = Trainer(Bench(on_simulator(run.config(decision["setup"]))))
    trainer.restart(decision["stream"], 0.0)  # `random` then draws the same sets
    trainer.problem = replace(trainer.problem, hurried=bool(decision.get("sequenced")))
    return trainer


def _measured(
    run: Run, objective: Objective[Any], dwells: list[dict[str, Any]]
) -> Iterator[dict[str, Any]]:
    objective.begin()
    for dwell in dwells:
        snapshot = Snapshot(run.samples(dwell), tuple(dwell["pixels"]), tuple(dwell["chains"]))
        if dwell["stage"] == OPEN_STAGE:
            objective.hear_receiver(snapshot)
            continue
        objective.recall(dwell)
        again = objective.summary(objective.measure(snapshot))
        yield {
            "mask": dwell["mask"],
            "recorded": {key: dwell.get(key) for key in again},
            "again": again,
            "disagreement": disagreement(display_of(objective.name), dwell, snapshot, again),
        }


def _chosen(trainer: Trainer, channel: Complexes, strategy: str) -> dict[str, Any]:
    name, pixels, predicted = trainer.objective.choose_again(trainer.problem, channel, strategy)
    codeword = codeword_keys(trainer.problem.codebook, pixels)
    return {"strategy": name, "pixels": list(pixels), **codeword, **predicted}
