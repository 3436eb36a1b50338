"""The emulated positioner: a file in the emulator's folder, so that any process can move it."""

import os
from pathlib import Path

from accctl.config.bench import BenchConfig
from accctl.errors import InputError

_FILE = "positioner"


def install(folder: Path, stations: int) -> None:
    _write(folder, 0, stations)


def station(folder: Path) -> int:
    return int((folder / _FILE).read_text("ascii").split()[0])


def go_to(config: BenchConfig, number: int) -> None:
    """`config` is the bench that the emulator printed; its relay count lies in that folder."""
    relay_file = config.switch.relay_file
    if not (config.sim.emulated and relay_file and relay_file.with_name(_FILE).is_file()):
        raise InputError(
            "this bench file reaches no emulated positioner; give the one that a running "
            "`accctl emulate --analyser NAME --positioner` has written"
        )
    stations = int(relay_file.with_name(_FILE).read_text("ascii").split()[1])
    if not 0 <= number < stations:
        raise InputError(f"the positioner has stations 0 to {stations - 1}, not {number}")
    _write(relay_file.parent, number, stations)


def _write(folder: Path, number: int, stations: int) -> None:
    draft = folder / f"{_FILE}.{os.getpid()}"
    draft.write_text(f"{number} {stations}\n", "ascii")
    draft.replace(folder / _FILE)
