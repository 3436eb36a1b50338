"""What a report needs of a run's decisions, gathered in one pass."""

import json
import math
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from accctl.arrays import Floats
from accctl.records.reader import Run

MOST_LISTED = 100  # rows of any table
_MOST_SAMPLED = 1000  # steps whose angles and SINRs are drawn

FIGURES = {
    "sum_rate": "Sum rate, bit/s/Hz",
    "best_sum_rate": "Best codeword's true rate",
    "worst_sinr_db": "Worst user's SINR, dB",
    "rmse_deg": "Angle RMSE, degrees",
    "bound_deg": "Cramer-Rao bound, degrees",
    "dwells": "Dwells",
    "seconds": "Seconds",
}
STATION = "Station"

Setting = tuple[tuple[str, str], ...]  # keys and their values as text


@dataclass
class Tally:
    """The steps with one kind of warning."""

    message: str
    count: int = 0
    first_steps: list[int] = field(default_factory=list)


class Digest:
    """A few numbers for every step; whole decisions for a bounded few."""

    def __init__(self, run: Run) -> None:
        self.steps = self.simulated = 0
        self.settings: dict[Setting, list[int]] = defaultdict(list)  # to their steps
        self.faulted: list[int] = []
        self.warnings: dict[str, Tally] = {}
        self.calibrations: dict[str, dict[str, Any]] = {}
        self.chosen: dict[int, Counter[int]] = defaultdict(Counter)  # by the mask's bits
        self.arrays = Counter[int]()  # steps, likewise
        self.latest: dict[tuple[str, str], dict[str, Any]] = {}  # by objective and strategy
        self.sample: list[dict[str, Any]] = []
        self.stride = 1
        self._figures = {name: array("d") for name in FIGURES}
        for decision in run.decisions():
            self._add(decision)
        #: A value a step, or NaN; only the figures that some step has.
        self.figures: dict[str, Floats] = {
            name: np.array(values)
            for name, values in self._figures.items()
            if np.isfinite(values).any()
        }

    def _add(self, decision: dict[str, Any]) -> None:
        step, truth = decision["step"], decision["truth"] or {}
        self.steps += 1
        self.simulated += bool(decision["simulated"])
        self.settings[_setting(decision)].append(step)
        self.latest[decision["objective"], decision["strategy"]] = decision
        self.chosen[4 * len(decision["mask"])].update(decision["pixels"])
        self.arrays[4 * len(decision["mask"])] += 1
        if decision["faults"]:
            self.faulted.append(step)
        if calibration := decision["calibration"]:
            self.calibrations[calibration["id"]] = calibration
        for code, message in {w["code"]: w["message"] for w in decision["warnings"]}.items():
            tally = self.warnings.setdefault(code, Tally(message))
            tally.count += 1
            if tally.count <= 10:
                tally.first_steps.append(step)
        known: dict[str, Any] = decision | {
            "best_sum_rate": truth.get("best_sum_rate"),
            "worst_sinr_db": min(decision["sinr_db"] or (), default=None),
        }
        if known.get("rmse_deg") is None:  # no beacons; the simulator knows the angles anyway
            known["rmse_deg"] = truth.get("rmse_deg")
        for name, values in self._figures.items():
            values.append(math.nan if (value := known.get(name)) is None else value)
        # A scrambled step number, since every n-th step could be one setting of a sweep.
        if _draw(step) * self.stride < 1:
            kept = {key: decision[key] for key in ("step", "sinr_db", "angles_deg")}
            self.sample.append(kept | {"true_deg": truth.get("angles_deg")})
            if len(self.sample) > _MOST_SAMPLED:
                self.stride *= 2
                self.sample = [s for s in self.sample if _draw(s["step"]) * self.stride < 1]


def mean_and_spread(values: Floats) -> tuple[float, float]:
    """Of the finite values; NaN where they are too few."""
    values = values[np.isfinite(values)]
    return (
        float(values.mean()) if len(values) else math.nan,
        float(values.std(ddof=1)) if len(values) > 1 else math.nan,
    )


def _draw(step: int) -> float:
    return step * (math.sqrt(5) - 1) / 2 % 1


def _setting(decision: dict[str, Any]) -> Setting:
    keys = ({STATION: decision["label"]} if decision["label"] else {}) | decision["settings"]
    if decision["repeat"] is None:  # a daemon is told its strategy request by request
        keys |= {f"training.{key}": decision[key] for key in ("objective", "strategy")}
    return tuple(
        (key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for key, value in keys.items()
    )
