"""The objective of accurate angles."""

from typing import TYPE_CHECKING, Any

from accctl.objectives import ObjectiveKind, Radio
from accctl.objectives.angle.display import AngleDisplay

if TYPE_CHECKING:
    from accctl.config.bench import BenchConfig
    from accctl.training.objective import Objective


def _build(config: "BenchConfig", radio: Radio) -> "Objective[Any]":
    from accctl.objectives.angle.objective import AngleObjective

    return AngleObjective.of(config, radio)


_KEYS = (
    "angles",
    "sim.angles_deg",
    "sim.random_angles",
    "sim.source_snr_db",
    "sim.source_range_m",
    "sim.elevations_deg",
    "sim.echoes",
)

ANGLE = ObjectiveKind(_build, pilots=False, display=AngleDisplay(), keys=_KEYS)
