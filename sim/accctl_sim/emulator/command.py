"""`accctl emulate`"""

import itertools
import random
import sys
import time
from pathlib import Path
from threading import Event
from typing import Annotated, Any

from typer import Option

from accctl.cli import options
from accctl.cli.output import note
from accctl.cli.signals import on_ending
from accctl.errors import InputError, choose
from accctl_sim.emulator.faults import ANALYSERS, PROFILES

#: Devices without faults are late only when the host is busy, so their bench waits long for them.
_PATIENT_S = 60.0
_PAPER = {"array.pixels": 256, "array.chains": 16}
_SHORT_SLOTS = {"frontend.sample_rate_hz": 1_000_000}
_TWO_PORTS = {
    "array.pixels": 16,
    "array.chains": 1,
    "pilots.bandwidth_hz": 20e6,
    "sim.scene": "hall",
}
_STATIONS = 3


def emulate(
    bench: options.MaybeBench = None,
    profile: Annotated[str, Option(help=f"The switch: {', '.join(PROFILES)}.")] = "open-ris",
    baud: Annotated[int | None, Option(help="Pace the board at this baud rate.")] = None,
    delay_s: Annotated[float, Option(help="The stream's pipeline delay.")] = 0.002,
    relay_s: Annotated[float, Option(help="How long a relay takes to move.")] = 0.0,
    no_tags: Annotated[bool, Option("--no-tags", help="Stream without the header.")] = False,
    push: Annotated[bool, Option("--push", help="Stream from PUSH, not PUB.")] = False,
    reset_on_open: Annotated[
        bool, Option("--reset-on-open", help="Reboot the board when its port is opened.")
    ] = False,
    slots: Annotated[
        int | None, Option(help="The sequencer's table size; 48 if not given.")
    ] = None,
    clock_error: Annotated[
        float, Option(help="The share by which the sequencer's slots are too long, such as 0.005.")
    ] = 0.0,
    fault: Annotated[
        list[str] | None, Option(help="A fault to inject, or all. Repeatable.")
    ] = None,
    fault_every_s: Annotated[float, Option(help="The mean time between faults.")] = 5.0,
    out: Annotated[Path | None, Option(help="Write the bench file here too.")] = None,
    analyser: Annotated[
        str | None, Option(help=f"A network analyser in the radio's place: {', '.join(ANALYSERS)}.")
    ] = None,
    positioner: Annotated[
        bool,
        Option("--positioner", help="The analyser has one antenna; the users are its stations."),
    ] = False,
    go_to: Annotated[
        int | None, Option(help="Move a running emulator's positioner to this station, and end.")
    ] = None,
) -> None:
    """Serve a simulated scene as devices, and print the bench file that reaches them."""
    if go_to is not None:
        from accctl_sim.emulator import positioner as stage

        if bench is None:
            raise InputError("--go-to needs the bench file that the running emulator has written")
        stage.go_to(options.configure(bench, {}), go_to)
        return
    if not 0.001 <= fault_every_s <= 86400:
        raise InputError(f"--fault-every-s must be from 0.001 to 86400, not {fault_every_s:g}")
    if out and bench and out.exists() and bench.exists() and out.samefile(bench):
        raise InputError(f"--out would overwrite {bench}; give another name")
    scene: dict[str, Any] = _PAPER | (_SHORT_SLOTS if profile == "sequencer" else {})
    if analyser:
        scene = _TWO_PORTS | {"pilots.users": _STATIONS if positioner else 1}
    config = options.configure(bench, {} if bench else scene)
    for table in () if fault else ("switch", "frontend"):
        if "timeout_s" not in getattr(config, table).model_fields_set:
            config = config.changed({f"{table}.timeout_s": _PATIENT_S})
    from accctl_sim.emulator.emulator import Emulator

    emulator = Emulator(
        config,
        profile,
        baud=baud,
        delay_s=delay_s,
        relay_s=relay_s,
        tags=not no_tags,
        socket="push" if push else "pub",
        reset_on_open=reset_on_open,
        slots=slots,
        clock_error=clock_error,
        analyser=analyser,
        positioner=positioner,
    )
    names = [choose(name, [*emulator.faults, "all"], f"{profile} fault") for name in fault or ()]
    if "all" in names:
        names = list(emulator.faults)

    sys.setswitchinterval(5e-5)  # or the stream's thread delays the switch's replies
    finished = Event()
    on_ending(lambda *_: finished.set())
    with emulator:
        text = emulator.config.to_toml() + "# ready\n"
        if out:
            out.write_text(text, "utf-8")
        devices = " and ".join(filter(None, (emulator.profile, emulator.analyser)))
        note(f"Emulating {devices}; the bench file is {out or emulator.bench_path}.")
        print(text, end="", flush=True)

        rng = random.Random(config.sim.seed)
        gaps = (fault_every_s * rng.uniform(0.5, 1.5) for _ in itertools.count())
        due = time.monotonic() + next(gaps)
        while not finished.is_set():
            # Not Event.wait: a signal handler that sets the event could meet its lock held.
            time.sleep(min(0.05, fault_every_s / 10))
            emulator.check()
            if names and time.monotonic() >= due:
                due = time.monotonic() + next(gaps)
                # With no host, faults would pile up and all hit the first one to connect.
                if (name := rng.choice(names)) not in emulator.pending:
                    emulator.inject(name)
                    note(f"fault: {name}")
    note(f"Stopped. Relay operations: {emulator.operations}. Faults: {emulator.injected.total()}.")
