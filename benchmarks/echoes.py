"""Random scenes with and without echoes: how many are wrong with no warning, and how many warn.

python -m benchmarks.echoes [SCENES] [FIRST_SEED]
"""

import sys
from collections import Counter

import numpy as np

from accctl import BenchConfig
from accctl.bench.bench import Bench
from accctl.codebook import FAMILIES
from accctl.runner.trainer import Trainer

ARRAYS = {
    "line 32/4": {"pixels": 32, "chains": 4},
    "line 64/8": {"pixels": 64, "chains": 8},
    "interleaved 64/8": {"pixels": 64, "chains": 8, "wiring": "interleaved"},
    "line 256/16": {"pixels": 256, "chains": 16},
    "near 128/16": {"pixels": 128, "chains": 16},
    "grid 256/16": {"pixels": 256, "chains": 16, "rows": 16},
}


def scene(seed, echoing):
    """The array's name, the bench's tables, and each path's azimuth, source and level."""
    rng, name = np.random.default_rng([seed, echoing]), list(ARRAYS)[seed % len(ARRAYS)]
    array = ARRAYS[name]
    count = int(rng.integers(1, min(array["chains"] // 4, 3) + 1))
    echoes = int(rng.integers(1, 2 + (array["chains"] > 4))) * echoing
    while True:
        angles = rng.uniform(-55, 55, count + echoes)
        if np.diff(np.sort(angles), prepend=-90).min() > 8:
            break
    sim = {"seed": seed, "angles_deg": angles[:count].tolist(), "echoes": []}
    sim["source_snr_db"] = (rng.uniform(-5, 25) + rng.uniform(0, 5, count)).tolist()
    keys = {"sources": len(angles)} if rng.random() < 0.5 else {}
    paths = [(angle, None, None) for angle in sim["angles_deg"]]
    for angle in angles[count:].tolist():
        source, level_db = int(rng.integers(count)), rng.uniform(-12, -1)
        echo = {"source": source, "angle_deg": angle, "level_db": level_db}
        sim["echoes"].append(echo | {"phase_deg": rng.uniform(0, 360)})
        paths.append((angle, angles[source], level_db))
    if "rows" in array:
        sim["elevations_deg"] = rng.uniform(-30, 30, count).tolist()
        for echo in sim["echoes"]:
            echo["elevation_deg"] = rng.uniform(-30, 30)
    if "near" in name:
        keys["range_m"], sim["source_range_m"] = [4, 200], rng.uniform(5, 50, count).tolist()
        for echo in sim["echoes"]:
            echo["range_m"] = sim["source_range_m"][echo["source"]] * rng.uniform(1, 2)
    if rng.random() < 0.25:
        sim["source_hz"] = (5e4 * rng.permutation(np.arange(1, 9))[:count]).tolist()
    tables = {
        "array": array,
        "codebook": {"families": list(FAMILIES)},
        "training": {"objective": "angle", "strategy": "adaptive"},
        "angles": keys,
        "sim": sim,
    }
    return name, tables, sorted(paths)


def deviations(decision, paths):
    """Errors of azimuths and of levels, in stated deviations; None if the paths are others."""
    angles, sources = decision["angles_deg"], decision["echo_of"] or [None] * len(paths)
    if len(angles) != len(paths):
        return None
    order = [path[0] for path in paths]
    if sources != [None if source is None else order.index(source) for _, source, _ in paths]:
        return None
    levels = [
        (decision["echo_levels_db"][n] - level_db) / decision["echo_level_errors_db"][n]
        for n, (_, _, level_db) in enumerate(paths)
        if level_db is not None
    ]
    return ((np.array(angles) - order) / decision["angle_errors_deg"]).tolist(), levels


def main(scenes=60, first=0):
    for echoing in True, False:
        counts, of_angles, of_levels, dwells = Counter(), [], [], {}
        for seed in range(first, first + scenes):
            name, tables, paths = scene(seed, echoing)
            with Bench(BenchConfig.of(**tables)) as bench:
                decision = Trainer(bench).train().as_map()
            found = deviations(decision, paths)
            right = found is not None and np.abs(found[0] + found[1]).max() < 5
            codes = sorted({warning["code"] for warning in decision["warnings"]})
            verdict = f"{'right' if right else 'wrong'}, {'warned' if codes else 'silent'}"
            counts[verdict] += 1
            dwells.setdefault(name, []).append(decision["dwells"])
            if found:
                of_angles, of_levels = of_angles + found[0], of_levels + found[1]
            if verdict != "right, silent":
                print(f"  seed {seed}, {name}: {verdict} {' '.join(codes)}", flush=True)
        print("With echoes:" if echoing else "Without:", dict(counts))
        print("  mean dwells:", {name: round(float(np.mean(n)), 1) for name, n in dwells.items()})
        for what, errors in ("azimuths", of_angles), ("levels", of_levels):
            if errors:
                within = np.mean(np.abs(errors) < 2)
                print(f"  {within:.0%} of {len(errors)} {what} lie within two stated deviations")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
