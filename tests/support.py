"""Formulas written straight from the paper, and ways to run the product as a user does."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

from accctl.bench.bench import Bench
from accctl.bench.observer import Observer
from accctl.config.bench import BenchConfig
from accctl.runner.trainer import Trainer
from tests import zygote

ROOT = Path(__file__).parents[1]
PAPER = {"pixels": 256, "chains": 16}
SMALL = {"pixels": 32, "chains": 4}
ROUGH = {"frequency_offset_hz": 10e3, "chain_gain_db": 6, "chain_phase_deg": 180}
FREE_PORTS = {"control": "tcp://127.0.0.1:*", "events": "tcp://127.0.0.1:*"}
#: The limit on any wait that should end well. Only a test that fails ever waits it out.
PATIENCE_S = 60


def patient(**tables):
    """A small bench for the emulator, whose time-outs outlast a busy machine unless given."""
    for table in ("switch", "frontend"):
        tables[table] = {"timeout_s": PATIENCE_S} | tables.get(table, {})
    return BenchConfig.of(**{"array": SMALL} | tables)


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def paper_sinr(channel):
    """h_k^H (I + the other users' outer products)^-1 h_k, user by user."""
    sinr = []
    for k, h in enumerate(channel.T):
        others = np.delete(channel, k, axis=1)
        covariance = np.eye(len(h)) + others @ others.conj().T
        sinr.append((h.conj() @ np.linalg.solve(covariance, h)).real)
    return np.array(sinr)


def paper_rate(channel):
    return np.log2(1 + paper_sinr(channel)).sum()


class Log(Observer):
    def __init__(self):
        self.dwells, self.snapshots, self.decisions, self.faults = [], [], [], []

    def on_dwell(self, dwell):
        self.dwells.append(dwell.as_map())
        self.snapshots.append(dwell.snapshot)
        self.last_dwell = dwell

    def on_decision(self, decision):
        self.decisions.append(decision.as_map())
        sounded = decision.choice.sounded
        self.sounded = sounded[0] if sounded is not None and len(sounded) == 1 else sounded

    def on_fault(self, fault):
        self.faults.append(fault.as_map())


class Maps:
    """A trainer whose decisions come as the maps that users see."""

    def __init__(self, trainer):
        self.typed = trainer

    def __getattr__(self, name):
        return getattr(self.typed, name)

    def train(self, *arguments, **keys):
        return self.typed.train(*arguments, **keys).as_map()


@contextmanager
def training(config=None, **tables):
    """A trainer on an open bench, and a log of what it does."""
    log, bench = Log(), Bench(config or BenchConfig.of(**tables))
    bench.observers.append(log)
    trainer = Maps(Trainer(bench))
    with bench:
        yield trainer, log


def codes(decision):
    return {warning["code"] for warning in decision["warnings"]}


def write_bench(folder, name="bench.toml", **tables):
    lines = []
    for table, keys in ({"array": SMALL, "service": FREE_PORTS} | tables).items():
        lines += [f"[{table}]", *(f"{k} = {json.dumps(v, default=str)}" for k, v in keys.items())]
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def command(*arguments):
    return [sys.executable, "-m", "accctl", *map(str, arguments)]


def accctl(*arguments, status=0, cold=False, **options):
    """`cold` starts a new interpreter, as do the options that a fork cannot take on."""
    if cold or options.keys() - {"cwd", "input"}:
        done = subprocess.run(command(*arguments), capture_output=True, text=True, **options)
    else:
        done = zygote.run(arguments, **options)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def started(*arguments):
    """A command that runs meanwhile, and a function that gives what it has printed so far."""
    with TemporaryDirectory() as folder, Path(os.devnull).open() as nothing:
        printed = Path(folder, "out")
        with (
            printed.open("w") as out,
            zygote.Fork(arguments, (nothing, out, sys.__stderr__)) as process,
        ):
            yield process, printed.read_text


@contextmanager
def child_daemon(bench, *arguments):
    """`accctl serve` in a process of its own, with its status once it is ready."""
    with started("serve", bench, "--json", *arguments) as (process, printed):
        eventually(lambda: "\n" in printed())
        yield SimpleNamespace(process=process, status=json.loads(printed().partition("\n")[0]))
        process.send_signal(signal.SIGTERM)
        process.wait(PATIENCE_S)


def accctl_json(*arguments, **options):
    return json.loads(accctl(*arguments, "--json", **options).stdout)


def eventually(condition, timeout_s=PATIENCE_S):
    deadline, pause_s = time.monotonic() + timeout_s, 0.01
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, 0.1)  # asking often slows down what is waited for
    return result
