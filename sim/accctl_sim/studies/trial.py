"""One trial: a training on noisy simulated samples, judged on the scene's truth."""

from typing import Any

import numpy as np

from accctl.bench.bench import Bench
from accctl.config.bench import BenchConfig
from accctl.dsp.blas import one_blas_thread
from accctl.errors import InputError
from accctl.objectives import display_of, kind_of
from accctl.runner.trainer import Trainer
from accctl_sim.sources import FarField

Row = dict[str, Any]

_DEVICE_TABLES = {"switch", "frontend", "calibration", "recovery", "online", "records", "service"}
_STILL_USED = ("switch.settle_s", "frontend.sample_rate_hz")


def is_used(key: str) -> bool:
    """Whether a bench key, such as "switch.port", has any effect on a trial."""
    return key in _STILL_USED or key.partition(".")[0] not in _DEVICE_TABLES


def simulated(config: BenchConfig) -> BenchConfig:
    """The bench without its devices, and without the files that belong to them."""
    tables = config.model_dump(exclude_unset=True)
    return BenchConfig.of(
        **{
            table: {name: value for name, value in keys.items() if is_used(f"{table}.{name}")}
            for table, keys in tables.items()
        }
    )


def scene_seed(seed: int, trial: int) -> int:
    """Hashed, so that studies with neighbouring seeds share no scene."""
    return int(np.random.SeedSequence([seed, trial]).generate_state(1)[0])


def check(config: BenchConfig) -> None:
    """Refuse a bench that no trial could run on."""
    if _has_sources(config) and config.sim.channel is not None and not config.angles.beacons_deg:
        raise InputError("a channel file holds no true angles; list them as angles.beacons_deg")
    _trainer(config, config.sim.seed).strategy_name()


def run_trial(config: BenchConfig, seed: int) -> Row:
    """Numbers that depend on the arguments alone, and so no times."""
    with one_blas_thread():
        trainer = _trainer(config, seed)
        with trainer.bench:
            decision = trainer.train().as_map()
    return {
        **display_of(config.training.objective).trial(decision),
        **{name: decision[name] for name in ("dwells", "family", "parameter", "offset", "pixels")},
        "warnings": sorted({warning["code"] for warning in decision["warnings"]}),
    }


def _has_sources(config: BenchConfig) -> bool:
    """Whether the scene is of unknown sources, which are judged by their angles."""
    return not kind_of(config.training.objective).pilots


def _trainer(config: BenchConfig, seed: int) -> Trainer:
    config = simulated(config).changed({"sim.seed": seed})
    if _has_sources(config) and config.sim.channel is None:
        config = _with_beacons(config)
    return Trainer(Bench(config))


def _with_beacons(config: BenchConfig) -> BenchConfig:
    """Beacons and sources must agree, though the scene may change with each setting and seed."""
    if beacons := config.angles.beacons_deg:
        if config.sim.angles_deg:
            return config
        if config.sim.random_angles or config.angles.count != len(beacons):
            raise InputError(
                "angles.beacons_deg does not fix where the simulated sources are; leave it out, "
                "and the scene's own angles serve, or give sim.angles_deg too"
            )
        return config.changed({"sim.angles_deg": beacons})
    if config.training.strategy in Trainer(Bench(config)).strategies:
        return config
    return config.changed({"angles.beacons_deg": FarField(config).angles_deg.tolist()})
