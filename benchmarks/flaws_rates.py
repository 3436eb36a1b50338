"""One random training for a rate, on a healthy or a flawed bench."""

import numpy as np

from accctl import BenchConfig
from accctl.session import Session
from benchmarks.flaws_outcome import Outcome

ARRAYS = [(32, 4), (32, 4), (48, 6), (64, 8), (96, 16), (24, 2)]
STRATEGIES = ["two-stage", "sounded", "refined", "refined", "greedy", "fixed"]
RATE_HZ = 1e5


def flaws(rng, snr_db, users, spacing_hz, rate_hz=RATE_HZ):
    """Each kind's keys under [sim], at a random strength."""
    foreign = {
        "interferer_db": snr_db + rng.uniform(-30, 10),
        "interferer_deg": rng.uniform(-80, 80),
    }
    anywhere_hz = rate_hz * rng.uniform(-0.5, 0.5)
    return {
        "offsets": {"frequency_offset_hz": spacing_hz * rng.uniform(0.2, 0.9)},
        "mistuned": {"common_offset_hz": spacing_hz * rng.uniform(-1.5, 1.5)},
        "dc": {"dc_db": snr_db + rng.uniform(-25, 10)},
        "carrier": foreign | {"interferer_hz": anywhere_hz},
        "wideband": foreign,
        "pulses": foreign | {"interferer_duty": rng.uniform(0.02, 0.5)},
        "spur": {"spur_db": snr_db + rng.uniform(-30, 5), "spur_hz": anywhere_hz},
        "skew": {"skew_samples": 10 ** rng.uniform(-2, 0.3)},
        "image": {"image_db": rng.uniform(-45, -20)},
        "silent": {"silent_users": [int(rng.integers(users))], "image_db": rng.uniform(-45, -20)},
        "swap": {"iq_swapped": True},
        "phase noise": {"linewidth_hz": 10 ** rng.uniform(-2, 2)},
        "settling": {"settle_s": rng.integers(2, 80) / rate_hz},
        "compression": {"compression_db": snr_db + 10 * np.log10(users) + rng.uniform(5, 25)},
        "clipping": {"clipping": True, "noise_dbfs": -snr_db - rng.uniform(0, 20)},
        "crosstalk": {"crosstalk_db": rng.uniform(-50, -25)},
    }


def bench(rng, flawed):
    pixels, chains = ARRAYS[rng.integers(len(ARRAYS))]
    users, snr_db = int(rng.integers(1, min(chains + 2, 12))), rng.uniform(-10, 40)
    spacing_hz = 0.8 * RATE_HZ / (users + users % 2)
    pilots = {"users": users, "comb": rng.choice(["offset", "symmetric"])}
    if rng.random() < 0.15:  # typed by hand, with one tone on the carrier
        spacing_hz = min(spacing_hz, 0.4 * RATE_HZ / users, 1e4)
        pilots = {"tones_hz": (spacing_hz * np.arange(users)).tolist()}
    sim = {
        "seed": int(rng.integers(2**31)),
        "snr_db": snr_db,
        "frequency_offset_hz": spacing_hz * rng.choice([0, 0.002, 0.02, 0.25]),
        "chain_gain_db": 3,
        "chain_phase_deg": 180,
        "chain_variety": rng.choice([0, 1]),
    }
    kinds = flaws(rng, snr_db, users, spacing_hz)
    names = rng.choice(list(kinds), flawed * rng.choice([1, 1, 2, 3]), replace=False).tolist()
    for name in names:
        sim |= kinds[name]
    array = {"pixels": pixels, "chains": chains}
    array["wiring"] = rng.choice(["full", "full", "full", "interleaved", "blocks"])
    training = {"strategy": rng.choice(STRATEGIES)}
    tables = {"array": array, "pilots": pilots, "sim": sim, "training": training}
    return BenchConfig.of(frontend={"sample_rate_hz": RATE_HZ}, **tables), names


def true_rate(channel, interference):
    """The sum over the users of log2(1 + h^H (I + all others' outer products)^-1 h)."""
    both = np.hstack([channel, interference])
    total = np.eye(len(both)) + both @ both.conj().T
    sinr = [(h.conj() @ np.linalg.solve(total - np.outer(h, h.conj()), h)).real for h in channel.T]
    return np.log2(1 + np.array(sinr)).sum()


def train(config):
    """The decision, and its pixels' true rate."""
    session = Session(config)
    with session.opened() as opened:
        decision = session.trainer.train().as_map()
    scene, pixels = opened.simulator, decision["pixels"]
    return decision, true_rate(scene.true_channel()[pixels], scene.true_interference()[pixels])


def trial(seed, flawed):
    config, names = bench(np.random.default_rng([seed, flawed]), flawed)
    decision, truth = train(config)
    wrong = abs(decision["sum_rate"] - truth) > 0.05 * truth
    return Outcome(bool(wrong), {warning["code"] for warning in decision["warnings"]}, names)
