"""Checks for bringing a bench up. Each finding that is not good comes with its likely cure."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

from accctl.bench.bench import Bench
from accctl.config.bench import BenchConfig, RecoverySection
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
    sweep, contrast = bench.frontend_link.abilities.sweep, contrasting(bench.wiring)
    try:
        with session.opened(), bench.job(_most_dwells(bench)):
            yield from _of_devices(trainer)
            if sweep is not None:
                finding, shortfall_s = sweeps.delay(bench, sweep, *contrast)
        if sweep is None:
            finding, shortfall_s = delay.check(bench, *contrast, trainer.problem.objective.samples)
        yield finding
        bench.settle_s += shortfall_s  # or stale samples would blame the wrong pixels
        with session.opened():
            yield from _of_signals(trainer, on_progress)
    except DeviceError as error:
        yield devices.failure(bench, error)


def examine_open(serving: Trainer) -> list[Finding]:
    """The same checks on a bench in use, which is left as it was.

    No device is reopened, since that would spoil the calibration.
    """
    bench, findings = serving.bench, list(devices.identities(serving.bench))
    if any(finding.verdict == "fail" for finding in findings):
        return findings
    sweep, contrast = bench.frontend_link.abilities.sweep, contrasting(bench.wiring)
    try:
        with bench.job(_most_dwells(bench) + 1), _borrowed(bench):
            # One of its own, so that later trainings learn nothing from these dwells.
            trainer = Trainer(bench, copy(serving.calibrator))
            for finding in _of_devices(trainer):
                findings.append(finding)  # one by one: a later check may lose a device
            if sweep is None:
                samples = trainer.problem.objective.samples
                finding, shortfall_s = delay.check_open(bench, *contrast, samples)
            else:
                finding, shortfall_s = sweeps.delay(bench, sweep, *contrast)
            findings.append(finding)
            bench.settle_s += shortfall_s
            findings += _of_signals(trainer, lambda done, total: None)
    except DeviceError as error:
        bench.report(error.code, str(error))
        findings.append(devices.failure(bench, error))
    return findings


@contextmanager
def _borrowed(bench: Bench) -> Iterator[None]:
    """Meanwhile no fault is healed and no dwell is recorded. Afterwards the pixels are back."""
    route, before = bench.route, (bench.config, bench.observers, bench.settle_s)
    impatient = bench.config.model_copy(update={"recovery": RecoverySection(patience_s=0)})
    bench.config, bench.observers = impatient, []
    try:
        yield
        bench.set(route.pixels)  # after a failure, the job sees to that
    finally:
        bench.config, bench.observers, bench.settle_s = before


def _most_dwells(bench: Bench) -> int:
    sequenced = sequencer.MOST_DWELLS * (bench.sequences is not None)
    return len(cover(bench.wiring)) + delay.MOST_DWELLS + signals.OWN_DWELLS + sequenced


def _of_devices(trainer: Trainer) -> Iterator[Finding]:
    bench = trainer.bench
    yield from devices.exchanges(bench, cover(bench.wiring)[0])
    if (sweep := bench.frontend_link.abilities.sweep) is not None:
        yield from sweeps.describe(bench, sweep)
    elif bench.simulator is None:
        yield devices.sample_rate(bench)
    if bench.sequences is not None:
        yield from sequencer.check(bench, bench.sequences, trainer.problem.objective.samples)


def _of_signals(trainer: Trainer, on_progress: Callable[[int, int], None]) -> Iterator[Finding]:
    sets, started = cover(trainer.bench.wiring), time.perf_counter()
    dwells = signals.one_pass(trainer, sets, on_progress)
    dwell_s = (time.perf_counter() - started) / len(sets)
    yield from [*signals.survey(trainer, dwells), *_costs(trainer, dwell_s)]
    for flag in trainer.calibrator.flags():
        yield Finding("calibration", "warn", flag.message, "Run `accctl calibrate`.")


def _costs(trainer: Trainer, dwell_s: float) -> Iterator[Finding]:
    bench = trainer.bench
    if relays := bench.switch_link.relays:
        counts = f"{relays.total:,} operations so far, {relays.worst:,} on the most worn"
        yield Finding("relays", "ok", counts)
    for name in trainer.strategies:
        fewest, dwells = trainer.dwells(name)
        moves = 2 * bench.wiring.chains
        detail = (
            f"{_span(fewest, dwells, ',')} {'dwell' if dwells == 1 else 'dwells'}, "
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
