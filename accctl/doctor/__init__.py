"""Checks for bringing a bench up. Each finding that is not good comes with its likely cure."""

import time
from collections.abc import Callable, Iterator

from accctl.config.bench import BenchConfig
from accctl.doctor import delay, devices, sequencer, signals, sweeps
from accctl.errors import DeviceError
from accctl.finding import Finding
from accctl.runner.trainer import Trainer
from accctl.session import Session
from accctl.training.cover import contrasting, cover


def examine(config: BenchConfig, on_progress: Callable[[int, int], None]) -> Iterator[Finding]:
    # Faults are reported, not healed; and the doctor's dwells are no measurements to keep.
    session = Session(config.changed({"recovery.patience_s": 0, "records.folder": None}))
    bench, trainer = session.bench, session.prepare()
    identities = list(devices.identities(bench))
    yield from identities
    if any(finding.verdict == "fail" for finding in identities):
        return
    sets, samples = cover(bench.wiring), trainer.problem.objective.samples
    sweep, contrast = bench.frontend_link.abilities.sweep, contrasting(bench.wiring)
    try:
        with (
            session.opened(),
            bench.job(
                len(sets)
                + delay.MOST_DWELLS
                + signals.OWN_DWELLS
                + sequencer.MOST_DWELLS * (bench.sequences is not None)
            ),
        ):
            yield from devices.exchanges(bench, sets[0])
            if sweep is not None:
                yield from sweeps.describe(bench, sweep)
                finding, shortfall_s = sweeps.delay(bench, sweep, *contrast)
            elif bench.simulator is None:
                yield devices.sample_rate(bench)
            if bench.sequences is not None:
                yield from sequencer.check(bench, bench.sequences, samples)
        if sweep is None:
            finding, shortfall_s = delay.check(bench, *contrast, samples)
        yield finding
        bench.settle_s += shortfall_s  # or stale samples would blame the wrong pixels
        with session.opened():
            started = time.perf_counter()
            dwells = signals.one_pass(trainer, sets, on_progress)
            dwell_s = (time.perf_counter() - started) / len(sets)
            yield from [*signals.survey(trainer, dwells), *_costs(trainer, dwell_s)]
            for flag in session.calibrator.flags():
                yield Finding("calibration", "warn", flag.message, "Run `accctl calibrate`.")
    except DeviceError as error:
        yield devices.failure(bench, error)


def _costs(trainer: Trainer, dwell_s: float) -> Iterator[Finding]:
    bench = trainer.bench
    if relays := bench.switch_link.relays:
        counts = f"{relays.total:,} operations so far, {relays.worst:,} on the most worn"
        yield Finding("relays", "ok", counts)
    for name in trainer.strategies:
        fewest, dwells = trainer.dwells(name)
        moves = 2 * bench.wiring.chains
        detail = (
            f"{_span(fewest, dwells, ',')} dwells, "
            f"{_span(fewest * dwell_s, dwells * dwell_s, ',.2f')} s, "
            f"at most {moves * dwells:,} relay operations"
        )
        if bench.switch_link.over_budget(dwells):
            cure = "It is past switch.relay_budget: choose a strategy with fewer dwells."
            yield Finding(name, "fail" if name == trainer.strategy_name() else "warn", detail, cure)
        else:
            yield Finding(name, "ok", detail)


def _span(least: float, most: float, form: str) -> str:
    return f"{most:{form}}" if least == most else f"{least:{form}} to {most:{form}}"
