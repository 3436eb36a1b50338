"""Scoring a whole codebook, and searching (M=256, N=16)"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np

from accctl import BenchConfig, Codebook, sum_rates
from accctl.bench.bench import Bench
from accctl.dsp.kernel import score_codebook
from accctl.dsp.selection import Selector, score_sets
from accctl.dsp.utility import Utility
from accctl.objectives.rate import search
from accctl.runner.trainer import Trainer
from accctl_sim.hall import Layout
from accctl_sim.scenes import make_scene
from benchmarks.timing import fastest, one_core, report

LARGE = """
import numpy, accctl
codebook = accctl.Codebook.build(2560, 16)
rates = accctl.sum_rates(numpy.random.default_rng(0).normal(size=(2560, 10)), codebook)
codebook[int(rates.argmax())]
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""

LARGE_BAND = """
import numpy, accctl
from accctl.bench.bench import Bench
from accctl.dsp.utility import Utility
from accctl.objectives.rate import search
from accctl.runner.trainer import Trainer
channel = numpy.random.default_rng(0).normal(size=(2560, 10, 128)).view(complex)
problem = Trainer(Bench(accctl.BenchConfig.of(array={"pixels": 2560, "chains": 16}))).problem
accctl.sum_rates(channel, problem.codebook)
search.refined(problem, channel.transpose(2, 0, 1), Utility.sum_rate(10))
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""

FIRST_START = """
import contextlib, io, sys, time
from accctl.cli import main
for command in ("train", "compare"):
    sys.argv, began = ["accctl", command, "bench.toml"], time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            main()
        except SystemExit as ending:
            assert not ending.code
    print(time.process_time() - began)
"""


def channel(pixels, users):
    return 10 * np.random.default_rng(0).normal(size=(pixels, 2 * users)).view(complex)


def batched_numpy(matrix, indices):
    """Gather, matmul and inv, on the smaller of the two forms."""
    h = matrix[indices]
    adjoint = h.conj().transpose(0, 2, 1)
    chains, users = h.shape[1:]
    if users <= chains:
        errors = np.einsum("bii->bi", np.linalg.inv(adjoint @ h + np.eye(users))).real
    else:
        combiners = np.linalg.inv(h @ adjoint + np.eye(chains)) @ h
        errors = 1 - np.einsum("bkn,bnk->bk", adjoint, combiners).real
    return -np.log2(errors).sum(axis=1)


def against_numpy(codebook, users, target):
    matrix, indices = channel(256, users), np.array([word.pixels for word in codebook])
    assert np.allclose(sum_rates(matrix, codebook), batched_numpy(matrix, indices))
    ours, theirs = fastest(
        lambda: sum_rates(matrix, codebook),
        lambda: batched_numpy(matrix, indices),
        rounds=7 if users <= 10 else 2,
    )
    detail = f"{ours * 1e3:.1f} ms against {theirs * 1e3:.0f} ms"
    report(
        f"K={users}: speed over batched NumPy, one core", theirs / ours, "x", target, None, detail
    )


def over_a_band(codebook, subcarriers):
    """In CPU time, and against as many single scorings, so that a busy machine costs both alike."""
    band = channel(256, 10 * subcarriers).reshape(256, 10, subcarriers)
    each, indices = band.transpose(2, 0, 1).copy(), np.array([word.pixels for word in codebook])
    times = []
    for _ in range(8):
        marks = [time.process_time()]
        sum_rates(band, codebook)
        marks.append(time.process_time())
        for one in each:
            sum_rates(one, codebook)
        marks.append(time.process_time())
        batched_numpy(each[0], indices)
        times.append(np.diff([*marks, time.process_time()]))
    ours, singly, theirs = np.min(times, axis=0)
    label, detail = f"K=10, F={subcarriers}", f"{ours * 1e3:.0f} ms"
    report(f"{label}: time over F single subcarriers", ours / singly, at_most=1.1, detail=detail)
    report(f"{label}: speed over batched NumPy", subcarriers * theirs / ours, at_least=20)


def choosing_on_few(bandwidth_hz, scenes=10):
    """The hall with 16 users, on 65 subcarriers whose errors lie 12 dB under the noise."""
    problem = Trainer(Bench(BenchConfig.of(array={"pixels": 256, "chains": 16}))).problem
    wavelengths_m = 299_792_458 / (3.5e9 + np.linspace(-0.5, 0.5, 65) * bandwidth_hz)
    utility, shares, times = Utility.sum_rate(16), [], []
    for seed in range(scenes):
        hall = Layout(seed, 0, 16, (np.arange(256) - 127.5) * wavelengths_m[32] / 2)
        band = np.array([hall.response(np.zeros(1), np.arange(256), w)[0] for w in wavelengths_m])
        errors = np.random.default_rng(seed).normal(size=(65, 256, 32)).view(complex) / 32**0.5
        marks = [time.process_time()]
        scores = score_codebook(band, problem.codebook, utility)
        selector = Selector(band, problem.wiring.allowed, utility)
        starts = [problem.codebook[int(index)].pixels for index in np.argsort(-scores)[:2]]
        sets = [selector.swapped(np.array(start)) for start in [*starts, selector.greedy()]]
        for one in (search.codewords, search.refined):
            marks.append(time.process_time())
            sets.append(one(problem, band + errors, utility)[0])
        times.append(np.diff([*marks, time.process_time()]))
        *swaps, sounded, refined = score_sets(band, np.array(sets), utility)
        shares.append([sounded / scores.max(), refined / max(swaps)])
    whole, *taken = np.mean(times, axis=0)
    names = ("sounded over the best codeword", 99.5), ("refined over swaps on the true band", 99)
    for (name, target), share, seconds in zip(names, 100 * np.array(shares).T, taken, strict=True):
        detail = f"worst {share.min():.1f}%; {seconds:.2f} s against {whole:.2f} s"
        report(f"{bandwidth_hz / 1e6:.0f} MHz: {name}", share.mean(), "%", target, None, detail)


def both_cores(codebook, matrix):
    def pinned():
        with one_core():
            sum_rates(matrix, codebook)

    one, every = fastest(pinned, lambda: sum_rates(matrix, codebook))
    report(f"K={matrix.shape[1]}: speed on all cores over one", one / every)


def refining(users):
    bench = Bench(BenchConfig.of(array={"pixels": 256, "chains": 16}, pilots={"users": users}))
    task = Trainer(bench).problem, bench.simulator.true_channel(), Utility.sum_rate(users)
    scoring, refined = fastest(
        lambda: search.codewords(*task), lambda: search.refined(*task), rounds=20
    )
    label = f"K={users}: time that refined adds, over one scoring"
    report(label, refined / scoring - 1, at_most=2, detail=f"{(refined - scoring) * 1e3:.1f} ms")


def tracking(users, scenes=50):
    """In the hall, from the pixels that suited another scene."""
    array, utility = {"pixels": 256, "chains": 16}, Utility.sum_rate(users)
    config = BenchConfig.of(array=array, pilots={"users": users}, sim={"scene": "hall"})
    problem, held, times, shares = Trainer(Bench(config)).problem, range(16), [], []
    for seed in range(scenes):
        matrix = make_scene(config.changed({"sim.seed": seed})).channel(0)
        refined = partial(search.refined, problem, matrix, utility)
        improved = partial(search.improved, problem, matrix, utility, held)
        times.append(fastest(refined, improved, rounds=2))
        held = improved()[0]
        shares.append(np.divide(*batched_numpy(matrix, np.array([held, refined()[0]]))))
    slow, quick = np.mean(times, axis=0)
    detail = f"{quick * 1e3:.2f} ms against {slow * 1e3:.1f} ms"
    report(f"K={users}: speed of tracking over refined", slow / quick, at_least=4, detail=detail)
    report(f"K={users}: its rate over refined's", 100 * np.mean(shares), "%", at_least=99.5)


def compiling():
    """The CPU time of the first commands with an empty cache, less that with a full one."""
    with tempfile.TemporaryDirectory() as empty:
        subprocess.check_output([sys.executable, "-m", "accctl", "init"], cwd=empty)
        command, names = (
            [sys.executable, "-c", FIRST_START],
            os.environ | {"NUMBA_CACHE_DIR": empty},
        )
        first, again = (subprocess.check_output(command, env=names, cwd=empty) for _ in range(2))
    for name, cold, warm in zip(("train", "compare"), first.split(), again.split(), strict=True):
        report(f"Compiling for the first {name}", float(cold) - float(warm), "s")


def run():
    small, large = Codebook.build(256, 16), Codebook.build(2560, 16)
    with one_core():
        for users in (10, 1, 4, 16, 17, 50, 100):
            against_numpy(small, users, 20 if users == 10 else 1)
        for subcarriers in (4, 64):
            over_a_band(small, subcarriers)
        few, many = channel(256, 10), channel(2560, 10)
        times = fastest(lambda: sum_rates(few, small), lambda: sum_rates(many, large), rounds=5)
    ratio = (times[1] / len(large)) / (times[0] / len(small))
    detail = f"{len(large):,} codewords in {times[1]:.2f} s"
    report("M=2560: time a codeword over that at M=256", ratio, at_most=1.5, detail=detail)
    for users in (10, 100):
        both_cores(small, channel(256, users))
    for users in (10, 16):
        refining(users)
        tracking(users)
    for bandwidth_hz in (40e6, 100e6):
        choosing_on_few(bandwidth_hz)
    compiling()
    if sys.platform == "linux":
        peak_kib = int(subprocess.check_output([sys.executable, "-c", LARGE]))
        report("M=2560: peak memory of the whole process", peak_kib * 1024 / 1e6, "MB", at_most=500)
        peak_kib = int(subprocess.check_output([sys.executable, "-c", LARGE_BAND]))
        report(
            "The same with 64 subcarriers, and refined", peak_kib * 1024 / 1e6, "MB", at_most=1000
        )
