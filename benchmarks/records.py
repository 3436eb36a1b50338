"""Recording (M=256, N=16)"""

import logging
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import zmq

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.bench.observer import Observer
from accctl.cli.decisions import one_line
from accctl.client.subscription import connected
from accctl.records.recorder import Recorder
from accctl.runner.trainer import Trainer
from accctl.service import sockets
from accctl.service.journal import Journal
from accctl.service.metrics import Metrics
from accctl.service.publisher import Publisher
from accctl.session import Session
from benchmarks.timing import fastest, report
from benchmarks.wires import BAUD, emulated

CAMPAIGN = """
import sys, time, pathlib
from accctl.bench.observer import Observer
from accctl.campaign.plan import Plan
from accctl.campaign.runner import Campaign
times, folder = [], pathlib.Path(sys.argv[1])
campaign = Campaign(Plan(folder / "plan.toml"), folder / sys.argv[2], Observer(), print)
campaign.run(lambda done, total: done in (1, total) and times.append(time.perf_counter()))
print(times[1] - times[0], next(l for l in open("/proc/self/status") if "VmHWM" in l).split()[1])
"""


def training_s(config, strategy, folder=None, iq=False):
    """Up to the decision being safely on disk."""
    trainer = Trainer(Bench(config))
    with ExitStack() as stack:
        if folder is not None:
            recorder = stack.enter_context(Recorder(folder, {"kind": "bench"}, iq))
            trainer.bench.observers.append(recorder)
        stack.enter_context(trainer.bench).announce()
        start = time.perf_counter()
        trainer.train(strategy)
        if folder is not None:
            recorder.wait()
        return time.perf_counter() - start


def overhead(title, config, strategy, rounds):
    times = []
    for _ in range(rounds):
        with TemporaryDirectory() as name:
            kinds = [(), (Path(name) / "plain",), (Path(name) / "iq", True)]
            times.append([training_s(config, strategy, *kind) for kind in kinds])
    print(f"  {title}: {median(bare for bare, _, _ in times) * 1e3:.0f} ms bare")
    report("  recorded, over bare", median(plain / bare for bare, plain, _ in times), at_most=1.1)
    report("  with IQ, over bare", median(iq / bare for bare, _, iq in times), at_most=1.1)


class Cycle(Observer):
    """A real training, to be reported again and again as a tracking loop would."""

    def __init__(self, config):
        self.dwells = []
        session = Session(config, [self])
        with session.opened():
            self.decision = session.prepare().train()
        self.rounds = 1000
        self.rounds = round(1000 * 0.005 / fastest(self.compute)[0])

    def on_dwell(self, dwell):
        self.dwells.append(dwell)

    def compute(self):
        """5 ms of small array work, which like the real thing keeps letting go of the GIL."""
        values = np.ones(1024, complex)
        for _ in range(self.rounds):
            (values * values).sum()

    def play(self, bench):
        for observer in bench.observers:
            observer.on_training(0)
        for _ in range(4):  # the devices
            time.sleep(0.0025)
        self.compute()
        for dwell in self.dwells:
            bench.report_dwell(replace(dwell))
        decision = replace(self.decision, decided_ns=time.time_ns())
        for observer in bench.observers:
            observer.on_decision(decision)


def cycle_s(cycle, config, events, cycles=70):
    """The mean, with a subscriber that never reads."""
    with ExitStack() as stack:
        observers = []
        if events:
            socket = stack.enter_context(sockets.bound(config.service)).events
            reader = stack.enter_context(connected(zmq.SUB, sockets.address_of(socket), None))
            reader.subscribe(b"")
            journal = Journal(logging.getLogger(__name__), one_line)
            observers += [Publisher(socket), Metrics(config.training.objective), journal]
        bench = stack.enter_context(Session(config, observers).opened())
        start = time.perf_counter()
        for _ in range(cycles):
            cycle.play(bench)
        return (time.perf_counter() - start) / cycles


def tracking_bench(**records):
    return BenchConfig.of(
        array={"pixels": 256, "chains": 16},
        training={"strategy": "sounded"},
        service={"control": "tcp://127.0.0.1:*", "events": "tcp://127.0.0.1:*"},
        records=records,
    )


def fast_loop(rounds=5):
    cycle, usual_s, times = Cycle(tracking_bench()), sys.getswitchinterval(), []
    sys.setswitchinterval(0.0005)  # as in the daemon
    for _ in range(rounds):
        with TemporaryDirectory() as plain, TemporaryDirectory() as with_iq:
            kinds = [{}, {"folder": plain}, {"folder": with_iq, "iq": True}]
            bare_s = cycle_s(cycle, tracking_bench(), events=False)
            times.append([bare_s, *(cycle_s(cycle, tracking_bench(**k), True) for k in kinds)])
    sys.setswitchinterval(usual_s)
    bare_ms = median(row[0] for row in times) * 1e3
    print(f"  a loop that never pauses, {len(cycle.dwells)} dwells a cycle: {bare_ms:.1f} ms bare")
    for column, label in enumerate(["with events, metrics and log", "and records", "and IQ"], 1):
        report(f"  {label}, over bare", median(row[column] / row[0] for row in times), at_most=1.1)


def campaign(folder, steps):
    (folder / "bench.toml").write_text(
        "array = {pixels = 256, chains = 16}\ntraining.strategy = 'sounded'"
    )
    (folder / "plan.toml").write_text(f"bench = 'bench.toml'\nrepeats = {steps}\niq = true")
    output = subprocess.check_output([sys.executable, "-c", CAMPAIGN, folder, str(steps)])
    return [float(word) for word in output.split()]


def run():
    simulated = BenchConfig.of(array={"pixels": 256, "chains": 16})
    overhead(
        "two-stage on the simulator, whose dwells are the shortest", simulated, "two-stage", 21
    )
    fast_loop()
    with emulated(1, 0.002, "--baud", BAUD) as config:
        overhead("sounded through the emulated board and stream", config, "sounded", 7)
    with TemporaryDirectory() as name:
        folder = Path(name)
        if sys.platform == "linux":
            (few_s, few_kib), (many_s, many_kib) = campaign(folder, 100), campaign(folder, 1000)
            report("1,000 steps over 100: peak memory", many_kib / few_kib, at_most=1.1)
            report("1,000 steps over 100: time a step", many_s / 999 / (few_s / 99), at_most=1.2)
