"""The plan file. docs/studies.md describes every key."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from accctl.config.bench import BenchConfig
from accctl.config.settings import Located, Section, read_toml, validate
from accctl.config.sweep import Sweep, settings, size
from accctl.config.values import Count, Index
from accctl.errors import InputError
from accctl_sim.studies.trial import Row, check, is_used, run_trial

MAX_TRAININGS = 1_000_000  # their rows are held in memory
MAX_SETTINGS = 10_000  # each is built once beforehand, to check it


def _effective(sweep: dict[str, list[Any]]) -> dict[str, list[Any]]:
    for key in sweep:
        if key == "sim.seed":
            raise ValueError("sim.seed cannot be swept: each trial has its own, from `seed`")
        if not is_used(key):
            raise ValueError(f"'{key}' has no effect on a study, which trains on the simulator")
    if size(sweep) > MAX_SETTINGS:
        raise ValueError(f"{size(sweep):,} settings are past the limit of {MAX_SETTINGS:,}")
    return sweep


class StudyFile(Section):
    """A plan file as it is written."""

    bench: Any
    trials: Count
    seed: Index | None = None
    sweep: Annotated[Sweep, AfterValidator(_effective)] = Field(default_factory=dict)


class _BenchFile(Section):
    bench: Located


@dataclass(frozen=True)
class Setting:
    """One point of a sweep: its labels and its bench."""

    labels: dict[str, Any]
    config: BenchConfig

    def __str__(self) -> str:
        return _describe(self.labels)


@dataclass(frozen=True)
class Study:
    """The settings of a plan, each to be tried `trials` times."""

    settings: list[Setting]
    trials: int
    seed: int
    trial: Callable[[BenchConfig, int], Row] = run_trial  # of a bench and a scene's seed

    def __post_init__(self) -> None:
        if len(self) > MAX_TRAININGS:
            raise InputError(f"{len(self):,} trainings are past the limit of {MAX_TRAININGS:,}")

    def __len__(self) -> int:
        return len(self.settings) * self.trials


def load_study(path: Path, trials: int | None = None, seed: int | None = None) -> Study:
    """The plan with every setting checked. `trials` and `seed` replace the file's."""
    folder = path.parent
    plan = validate(StudyFile, read_toml(path), str(path), folder)
    if isinstance(plan.bench, dict):
        bench = validate(BenchConfig, plan.bench, f"{path}, under [bench]", folder)
    elif isinstance(plan.bench, str):
        bench = BenchConfig.load(
            validate(_BenchFile, {"bench": plan.bench}, str(path), folder).bench
        )
    else:
        raise InputError(f"{path}: bench must be a bench file's path, or its tables")
    checked = []
    for labels in settings(plan.sweep):
        try:
            config = bench.changed(labels, folder)
            check(config)
        except InputError as error:
            raise InputError(f"{path}, with {_describe(labels)}: {error}") from None
        checked.append(Setting(labels, config))
    if seed is None:
        seed = bench.sim.seed if plan.seed is None else plan.seed
    return Study(checked, trials or plan.trials, seed)


def _describe(labels: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value!r}" for key, value in labels.items()) or "the bench as it is"
