"""Recording (two-stage at M=256, N=16 on the simulator, whose dwells are the shortest there are)"""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.bench.trainer import Trainer
from accctl.records.recorder import recording
from benchmarks.timing import report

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


def training_s(**records):
    """The mean of several trainings, up to the last one being safely on disk."""
    trainer = Trainer(Bench(BenchConfig.of(array={"pixels": 256, "chains": 16}, records=records)))
    with recording(trainer.bench), trainer.bench:
        trainer.bench.announce()
        start = time.perf_counter()
        for _ in range(2):
            trainer.train()
    return (time.perf_counter() - start) / 2


def campaign(folder, steps):
    (folder / "bench.toml").write_text(
        "array = {pixels = 256, chains = 16}\ntraining.strategy = 'sounded'"
    )
    (folder / "plan.toml").write_text(f"bench = 'bench.toml'\nrepeats = {steps}\niq = true")
    output = subprocess.check_output([sys.executable, "-c", CAMPAIGN, folder, str(steps)])
    return [float(word) for word in output.split()]


def run():
    with TemporaryDirectory() as name:
        folder, rounds = Path(name), []
        for turn in range(11):
            bare, plain = training_s(), training_s(folder=folder / f"plain{turn}")
            rounds.append((plain / bare, training_s(folder=folder / f"iq{turn}", iq=True) / bare))
        report("a recorded training over a bare one", median(r[0] for r in rounds), at_most=1.1)
        report("the same with IQ, 16 MB a training", median(r[1] for r in rounds), at_most=1.1)
        if sys.platform == "linux":
            (few_s, few_kib), (many_s, many_kib) = campaign(folder, 100), campaign(folder, 1000)
            report("1,000 steps over 100: peak memory", many_kib / few_kib, at_most=1.1)
            report("1,000 steps over 100: time a step", many_s / 999 / (few_s / 99), at_most=1.2)
