"""Bringing the outside world into a station's state."""

import shutil
import subprocess
import sys
from pathlib import Path

from accctl.bench.bench import Bench
from accctl.campaign.plan import Plan, Station
from accctl.errors import AccctlError, InputError
from accctl.runner.trainer import Trainer


def check_commands(plan: Plan) -> None:
    for station in plan.file.stations:
        if station.run:
            _program(station.run[0], plan.path.parent)


def lacks_soundings(plan: Plan) -> bool:
    """Whether a plan visits stations with one chain, and yet would keep no channel of them."""
    if len(plan.file.stations) < 2 or plan.bench.array.chains > 1:
        return False
    by_strategy = {str(one.values.get("training.strategy")): one for one in plan.settings()}
    for setting in by_strategy.values():
        trainer = Trainer(Bench(plan.config(setting)))
        sounding = [name for name, one in trainer.strategies.items() if one.stored_values]
        if not sounding or trainer.strategy_name() in sounding:
            return False
    return True


def run_command(station: Station, folder: Path) -> None:
    """No shell is involved, so each argument arrives as it was written."""
    assert station.run is not None
    name, *arguments = station.run
    try:
        # In a session of its own, Ctrl-C does not stop a positioner half-way.
        done = subprocess.run(
            [_program(name, folder), *arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,
            timeout=station.timeout_s,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise AccctlError(f"{list(station.run)} did not end in {station.timeout_s:g} s") from None
    except (OSError, ValueError) as error:
        raise AccctlError(f"{list(station.run)} could not be run: {error}") from None
    if done.returncode:
        raise AccctlError(f"{list(station.run)} failed with status {done.returncode}")


def _program(name: str, folder: Path) -> str:
    local = "/" in name or "\\" in name
    if "\0" in name or not (
        found := shutil.which(str(folder.absolute() / name) if local else name)
    ):
        raise InputError(f"a station runs {name!r}, which is not a program that can be run")
    return found
