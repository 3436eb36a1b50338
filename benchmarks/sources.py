"""Random sources on lines, planes and near by, judged against the truth.

python -m benchmarks.sources [TRIALS [FIRST_SEED]]
"""

import sys
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.runner.trainer import Trainer
from benchmarks import flaws_angles

VALUES = "angles_deg", "elevations_deg", "ranges_m"
ERRORS = "angle_errors_deg", "elevation_errors_deg", "range_errors_m"
BOUNDS = "angle_bounds_deg", "elevation_bounds_deg", "range_bounds_m"
#: The rows of 256 pixels, the sources, and their least and most range in metres.
SCENES = {
    "line, 5 to 100 m": (1, 3, (5, 100)),
    "16 x 16": (16, 4, None),
    "8 x 32": (8, 4, None),
    "16 x 16, 1 to 20 m": (16, 4, (1, 20)),
}
RECEIVER_FLAWS = [
    *("dc", "spur", "image", "transient", "skew", "crosstalk", "compression", "unequal-noise"),
    *("coloured-noise", "gains", "phases", "unequal-sources", "paths"),
]


class Judged(NamedTuple):
    """The arrays are (3, sources) for azimuth, elevation and range; NaN where there is none."""

    wrong: bool  # a false or missing source, or an error of over five stated deviations
    codes: set
    dwells: int
    over_stated: np.ndarray
    over_bounds: np.ndarray


def scene(seed, rows, count, range_m, pixels=256, chains=16, gap_deg=3):
    """Sources at 5 dB within 60 degrees of azimuth and 45 of elevation, with the count open."""
    rng = np.random.default_rng([seed, rows])
    while True:
        places = rng.uniform(-1, 1, (count, 2)) * [60, 45 * (rows > 1)]
        gaps = np.linalg.norm(places - places[:, None], axis=2)[np.triu_indices(count, 1)]
        if (gaps >= gap_deg).all():
            break
    sim = {"seed": seed, "source_snr_db": [5.0] * count}
    sim["angles_deg"], sim["elevations_deg"] = places.T.tolist()
    if range_m:
        sim["source_range_m"] = np.exp(rng.uniform(*np.log(range_m), count)).tolist()
    return {
        "array": {"pixels": pixels, "chains": chains, "rows": rows},
        "frontend": {"sample_rate_hz": flaws_angles.RATE_HZ},
        "training": {"objective": "angle", "strategy": "adaptive"},
        "angles": {"range_m": range_m} if range_m else {},
        "sim": sim,
    }


def flawed(seed, near):
    """A smaller bench, near or planar, with one or two flaws; and their names."""
    rng = np.random.default_rng([seed, near])
    rows, range_m = (1, (2, 30)) if near else (8, None)
    tables = scene(seed, rows, int(rng.integers(1, 4)), range_m, 64, 8, gap_deg=20)
    levels = rng.uniform(-5, 30) + rng.uniform(0, 3, len(tables["sim"]["angles_deg"]))
    tables["sim"]["source_snr_db"] = levels.tolist()
    names = rng.choice(RECEIVER_FLAWS, rng.choice([1, 1, 2]), replace=False).tolist()
    for name in names:
        flaws_angles.FLAWS[name](rng, tables)
    tables.pop("source", None)  # none is calibrated
    return tables, names


def train(tables):
    with Bench(BenchConfig.of(**tables)) as bench:
        return Trainer(bench).train().as_map()


def judge(decision, sim):
    """The true places are the scene's own, `sim`, and only the bounds are the decision's."""
    count = len(sim["angles_deg"])
    codes, dwells = {one["code"] for one in decision["warnings"]}, decision["dwells"]
    if len(decision["angles_deg"]) != count:
        return Judged(True, codes, dwells, np.empty((3, 0)), np.empty((3, 0)))

    def table(source, keys):
        return np.array([source.get(key) or [None] * count for key in keys], float)

    true = table(sim, ("angles_deg", "elevations_deg", "source_range_m"))
    true, found = true[:, np.argsort(true[0])], table(decision, VALUES)
    order = linear_sum_assignment(np.nansum((true[:2, :, None] - found[:2, None]) ** 2, axis=0))[1]
    errors = found[:, order] - true
    stated = errors / table(decision, ERRORS)[:, order]
    too_far = table(decision, ["least_ranges_m"])[0, order] > 1.5 * true[2]
    wrong = bool((abs(stated) > 5).any() or too_far.any())
    return Judged(wrong, codes, dwells, stated, errors / table(decision["truth"], BOUNDS))


def trial(tables):
    return judge(train(tables), tables["sim"])


def over_bounds(trials):
    """The root mean square of error over bound, for each quantity that was estimated."""
    ratios = np.hstack([one.over_bounds for one in trials])
    return [np.nanmean(row**2) ** 0.5 for row in ratios if np.isfinite(row).any()]


def covered(trials):
    """The share of all errors that lie within two stated deviations."""
    ratios = np.hstack([one.over_stated for one in trials])
    return (abs(ratios) < 2).sum() / np.isfinite(ratios).sum()


def _counts(trials):
    silent = sum(one.wrong and not one.codes for one in trials)
    codes = Counter(code for one in trials for code in one.codes)
    return (
        f"{sum(one.wrong for one in trials)} wrong, {silent} of them with no warning; "
        f"{sum(bool(one.codes) for one in trials)} warned {dict(codes)}"
    )


def main(count=200, first=0):
    seeds = range(first, first + count)
    for name, layout in SCENES.items():
        trials = [trial(scene(seed, *layout)) for seed in seeds]
        print(
            f"{name}: errors over bounds {np.round(over_bounds(trials), 2)}, "
            f"{covered(trials):.1%} within two deviations, "
            f"dwells {dict(sorted(Counter(one.dwells for one in trials).items()))}; "
            f"{_counts(trials)}",
            flush=True,
        )
    for name, near in [("flawed 8 x 8", False), ("flawed line of 64, 2 to 30 m", True)]:
        print(f"{name}: {_counts([trial(flawed(seed, near)[0]) for seed in seeds])}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
