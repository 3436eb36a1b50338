"""One random training on wideband pilots, on a healthy or a flawed bench."""

import numpy as np

from accctl import BenchConfig
from accctl.session import Session
from benchmarks import flaws_rates
from benchmarks.flaws_outcome import Outcome

ARRAYS = [(12, 2), (16, 4), (16, 4), (24, 8)]
BANDS_HZ = [(40e6, 50e6), (20e6, 20e6), (5e6, 10e6), (2e6, 2.5e6)]
STRATEGIES = ["sounded", "refined", "fixed"]
SLOT_HZ = 35e3  # five times 2 ppm of the carrier


def bench(rng, flawed):
    pixels, chains = ARRAYS[rng.integers(len(ARRAYS))]
    band_hz, rate_hz = BANDS_HZ[rng.integers(len(BANDS_HZ))]
    users, snr_db = int(rng.integers(1, chains + 2)), rng.uniform(-10, 40)
    sim = {
        "seed": int(rng.integers(2**31)),
        "scene": rng.choice(["hall", "paper"]),
        "snr_db": snr_db,
        "frequency_offset_hz": rng.choice([0, 100, 7e3]),
        "chain_gain_db": 3,
        "chain_phase_deg": 180,
        "chain_variety": rng.choice([0, 1]),
    }
    kinds = flaws_rates.flaws(rng, snr_db, users, SLOT_HZ, rate_hz)
    names = rng.choice(list(kinds), flawed * rng.choice([1, 1, 2, 3]), replace=False).tolist()
    for name in names:
        sim |= kinds[name]
    return names, BenchConfig.of(
        array={"pixels": pixels, "chains": chains},
        frontend={"sample_rate_hz": rate_hz},
        pilots={"users": users, "bandwidth_hz": band_hz},
        training={"strategy": rng.choice(STRATEGIES)},
        sim=sim,
    )


def trial(seed, flawed):
    names, config = bench(np.random.default_rng([seed, flawed]), flawed)
    session = Session(config)
    with session.opened() as opened:
        decision = session.trainer.train().as_map()
    scene, pixels = opened.simulator, decision["pixels"]
    band = scene.true_band((np.arange(32) - 15.5) / 32 * config.pilots.bandwidth_hz)
    foreign = scene.true_interference()[pixels]
    if config.sim.interferer_hz is not None:  # a carrier costs one subcarrier at most
        foreign = foreign[:, :0]
    truth = np.mean([flaws_rates.true_rate(channel[pixels], foreign) for channel in band])
    wrong = abs(decision["sum_rate"] - truth) > 0.05 * truth
    return Outcome(bool(wrong), {warning["code"] for warning in decision["warnings"]}, names)
