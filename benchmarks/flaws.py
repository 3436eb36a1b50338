"""Wrong numbers without a warning, and warnings without a flaw (`make flaws`)"""

import importlib
import os
import sys
from collections import Counter
from multiprocessing import Pool

os.environ["OPENBLAS_NUM_THREADS"] = "1"

KINDS = ("rates", "bands", "angles")


def one(job):
    kind, seed, flawed = job
    return importlib.import_module(f"benchmarks.flaws_{kind}").trial(seed, flawed)


def main(trials=1000, first_seed=200_000):
    """`trials` flawed and as many healthy trainings, for each kind of objective."""
    seeds = range(first_seed, first_seed + trials)
    with Pool() as pool:
        for kind in KINDS:
            flawed, healthy = (
                pool.map(one, [(kind, seed, flag) for seed in seeds], 10) for flag in (True, False)
            )
            silent = [outcome for outcome in flawed if outcome.wrong and not outcome.warnings]
            alarms = [outcome for outcome in healthy if outcome.warnings]
            print(f"{kind}: {trials} flawed trainings, and {trials} healthy ones")
            print(f"  flawed and warned: {sum(bool(outcome.warnings) for outcome in flawed)}")
            print(
                f"  flawed, wrong, and not warned: {len(silent)}", _tally(o.flaws for o in silent)
            )
            print(f"  healthy and warned: {len(alarms)}", _tally(o.warnings for o in alarms))
            print(f"  healthy and wrong: {sum(outcome.wrong for outcome in healthy)}")


def _tally(groups):
    return dict(Counter(name for group in groups for name in group).most_common())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
