"""Angles (M=256, N=16, 8 sources at -15 dB, 1,000 snapshots)"""

import time

import numpy as np
import scipy.signal

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.codebook import FAMILIES
from accctl.dsp.angles import spectra
from accctl.dsp.angles.covariance import SampleCovariance
from accctl.dsp.angles.estimators import estimate
from accctl.dsp.angles.field import Field
from accctl.runner.trainer import Trainer
from benchmarks import sources
from benchmarks.dwell import host_seconds
from benchmarks.timing import fastest, one_core, report

NESTED, ANGLES = np.array([*range(8), *range(15, 72, 8)]), np.linspace(-45, 45, 8)
CONFIG = BenchConfig.of(
    array={"pixels": 256, "chains": 16},
    training={"objective": "angle"},
    angles={"beacons_deg": ANGLES.tolist()},
)


def textbook(covariance):
    """A smoothing loop, a full eigendecomposition, and a steering matrix on 1,800 angles."""
    lags = NESTED[:, None] - NESTED + 71
    virtual = np.zeros(143, complex)
    np.add.at(virtual, lags, covariance)
    virtual /= np.bincount(lags.ravel())
    smoothed = sum(np.outer(virtual[i : i + 72], virtual[i : i + 72].conj()) for i in range(72))
    noise = np.linalg.eigh(smoothed)[1][:, :-8]
    grid = np.linspace(-90, 90, 1800)
    steering = np.exp(1j * np.pi * np.outer(range(72), np.sin(np.deg2rad(grid))))
    power = 1 / (abs(noise.conj().T @ steering) ** 2).sum(axis=0)
    tops = scipy.signal.find_peaks(power)[0]
    return np.sort(grid[tops[np.argsort(power[tops])[-8:]]])


def cpu_seconds(config):
    """The processor time of a training's strategy, less the simulator's."""
    trainer, spent = Trainer(Bench(config)), []

    def timed(function, clock, sign):
        def call(*arguments):
            start = clock()
            result = function(*arguments)
            spent.append(sign * (clock() - start))
            return result

        return call

    with trainer.bench as bench:
        trainer.run = timed(trainer.run, time.process_time, 1)
        bench.frontend.capture = timed(bench.frontend.capture, time.thread_time, -1)
        trainer.train()
    return sum(spent)


def near_and_far():
    """Processor seconds of `adaptive` for three sources at 5 to 100 m, and for the same far."""
    seconds = np.zeros(2)
    for seed in range(10):
        near = sources.scene(seed, 1, 3, (5, 100))
        far = near | {"angles": {}, "sim": near["sim"] | {"source_range_m": ()}}
        configs = [BenchConfig.of(**tables) for tables in (near, far)]
        rounds = [[cpu_seconds(one) for one in configs] for _ in range(3)]
        seconds += np.min(rounds, axis=0) / 10
    return seconds


def run():
    with Bench(CONFIG) as bench:
        samples = bench.dwell(NESTED.tolist(), 1000).samples.astype(complex)
    covariance = SampleCovariance(samples @ samples.conj().T, NESTED, np.ones(16), 1000)
    found = estimate(covariance, Field(CONFIG.array.geometry), "coarray-music", 8).angles_deg
    assert np.allclose(found, textbook(covariance.matrix), atol=0.1)
    with one_core():
        theirs, alone, vetted = fastest(
            lambda: textbook(covariance.matrix),
            lambda: spectra.peaks(spectra.coarray_music(covariance, 8), -np.pi, np.pi, 8),
            lambda: estimate(covariance, Field(CONFIG.array.geometry), "coarray-music", 8),
            rounds=50,
        )
        wide = CONFIG.changed({"codebook.families": list(FAMILIES)})
        adaptive = min(host_seconds(Trainer(Bench(wide)), "adaptive")[0] for _ in range(5))
        scan = min(host_seconds(Trainer(Bench(CONFIG)), "two-stage")[0] for _ in range(2))
        near, far = near_and_far()
    for label, ours in [("", alone), (", with uncertainties", vetted)]:
        detail = f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms"
        report(f"co-array MUSIC over the textbook{label}", theirs / ours, at_least=2, detail=detail)
    detail = f"{adaptive * 1e3:.0f} ms against {scan * 1e3:.0f} ms"
    report("adaptive's computing over two-stage's", adaptive / scan, at_most=0.1, detail=detail)
    detail = f"{near * 1e3:.0f} ms against {far * 1e3:.0f} ms of CPU time, three sources at 5 dB"
    report("near-field adaptive's computing over far-field's", near / far, at_most=5, detail=detail)
