"""The commands that talk to a running daemon."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from accctl.cli import decisions, options
from accctl.cli.output import complain, note, note_simulation, print_json, say
from accctl.cli.pixels import codeword_name, draw
from accctl.client.client import Client
from accctl.client.results import Event, Status
from accctl.client.subscription import Subscription
from accctl.dsp.flags import codes_text
from accctl.errors import InputError
from accctl.objectives import display_of
from accctl.wire.addresses import CONTROL

Control = Annotated[
    str,
    Option(envvar="ACCCTL_CONTROL", help="The daemon's control address, or its bench file."),
]
Key = Annotated[Path | None, Option(envvar="ACCCTL_KEY", help="Your file from `accctl keys`.")]


def connect(control: str, key: Path | None) -> Client:
    if control.lower().endswith(".toml"):
        control = options.configure(Path(control), {}).service.control
    return Client(control, key=key)


def status(control: Control = CONTROL, key: Key = None, as_json: options.Json = False) -> None:
    """Show the daemon's state and its latest decision."""
    with connect(control, key) as lab:
        _report(lab.status(), as_json)


def start(
    strategy: options.Strategy = None,
    control: Control = CONTROL,
    key: Key = None,
    as_json: options.Json = False,
) -> None:
    """Enter the online loop: train, hold the choice, and train again when due."""
    with connect(control, key) as lab:
        _report(lab.start(strategy), as_json)


def stop(control: Control = CONTROL, key: Key = None, as_json: options.Json = False) -> None:
    """Leave the online loop and cancel any training. The daemon keeps running."""
    with connect(control, key) as lab:
        _report(lab.stop(), as_json)


def set_pixels(
    pixels: Annotated[list[str], Argument(help="One pixel a chain, such as 0,4,8-11.")],
    control: Control = CONTROL,
    key: Key = None,
    as_json: options.Json = False,
) -> None:
    """Switch to the given pixels."""
    chosen = sorted(options.numbers(" ".join(pixels)))
    with connect(control, key) as lab:
        now = lab.status()
        note_simulation(now.simulated, now["devices"])
        mask = lab.set(chosen)
    if as_json:
        print_json({"pixels": chosen, "mask": mask})
    else:
        say(draw(chosen, now["array"]))


def capture(
    file: Annotated[
        Path, Argument(help="A new .npz or .mat file, for the samples and their pixels.")
    ],
    samples: Annotated[int | None, Option(help="Samples on each chain.")] = None,
    control: Control = CONTROL,
    key: Key = None,
    as_json: options.Json = False,
) -> None:
    """Save a snapshot of the pixels that are set."""
    from accctl.files.arrays.snapshots import write_capture
    from accctl.storage.writing import new_file

    if (ending := file.suffix.lower()) not in (".npz", ".mat", ".npy"):
        raise InputError(f"{file} must end in .npz or .mat, or in .npy for the samples alone")
    with connect(control, key) as lab, new_file(file) as stream:
        now = lab.status()
        note_simulation(now.simulated, now["devices"])
        shot = lab.capture(samples)
        write_capture(stream, ending, shot | {"warnings": codes_text(shot.warnings)})
    if as_json:
        print_json({key: value for key, value in shot.items() if key != "samples"})
    else:
        where = f"pixels {' '.join(map(str, shot.pixels))}" if shot.pixels else "no pixel set"
        say(f"Saved {shot['shape'][0]} chains by {shot['shape'][1]} samples to {file} ({where})")
        decisions.show_warnings(shot)


def watch(
    control: Control = CONTROL,
    key: Key = None,
    dwells: Annotated[bool, Option("--dwells", help="Show every dwell too.")] = False,
    count: Annotated[int | None, Option(min=1, help="Exit after this many decisions.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """Follow the daemon's decisions and faults, starting with the latest decision."""
    topics = ["decision", "fault", "status", *["dwell"] * dwells]
    with connect(control, key) as lab, lab.events(*topics) as events:
        now = lab.status()
        note_simulation(now.simulated, now["devices"])
        latest, shown = 0, 0
        try:
            for topic, data, objective in _followed(events, now["objective"]):
                if topic == "decision":
                    if data.get("decided_ns", 0) <= latest:
                        continue
                    latest, shown = data["decided_ns"], shown + 1
                _show(topic, data, objective, as_json)
                if shown == count:
                    break
        except KeyboardInterrupt:
            pass


def _followed(events: Subscription, objective: str) -> Iterator[tuple[str, dict[str, Any], str]]:
    """Each event's topic and data, and the daemon's objective.

    A dwell does not name its objective, so those of a restarted daemon wait until it is known.
    """
    waiting: list[dict[str, Any]] = []
    known, silent = True, False
    while True:
        if (event := events.get(1.0)) is None:
            if events.silent and not silent:
                complain("The daemon is silent; waiting for it")
            silent = events.silent
            continue
        _note_losses(event)
        topic, data, silent = event.topic, event.data, False
        if event.restarted:
            known, waiting = False, []
        if "objective" in data:
            known, objective = True, data["objective"]
            yield from (("dwell", dwell, objective) for dwell in waiting)
            waiting = []
        if topic == "status":  # it carries a decision from before we came, or a missed one
            yield "decision", data["decision"] or {}, objective
        elif topic == "dwell" and not known:
            waiting.append(data)
        else:
            yield topic, data, objective


def _note_losses(event: Event) -> None:
    if event.restarted:
        note("The daemon has restarted")
    if event.missed and event.topic != "status":
        complain(f"Missed {event.missed} {event.topic} events")


def _show(topic: str, data: dict[str, Any], objective: str, as_json: bool) -> None:
    if as_json:
        print_json({"topic": topic} | data)
        return
    if topic == "decision":
        when, text = data["decided_ns"], decisions.one_line(data)
    elif topic == "dwell":
        when, result = data["captured_ns"], display_of(objective).result(data)
        text = f"{data['stage']}: {result} on {codeword_name(data)}"
    else:
        when, text = data["at_ns"], f"{data['code']}: {data['message']}"
    say(f"{time.strftime('%H:%M:%S', time.localtime(when / 1e9))} {topic:8} {text}")


def _report(now: Status, as_json: bool) -> None:
    note_simulation(now.simulated, now["devices"])
    if as_json:
        print_json(now)
        return
    scan = (
        f", dwell {now.progress['dwells']} of at most {now.progress['most']}"
        if now.progress
        else ""
    )
    say(f"State:     {now.state}{scan}; the online loop is {'on' if now.online else 'off'}")
    if pace := now.tracking:
        say(
            f"Tracking:  {_digits(pace.decisions_per_s)} decisions a second, "
            f"{_digits(1e3 * pace.age_s)} ms old when set, "
            f"sounding {pace.sounding_share:.1%} of the time"
        )
    say(f"Pixels:    {' '.join(map(str, now.pixels)) or 'none (the safe state)'}")
    if now["dwell"] and now["dwell"]["pixels"] == now.pixels:
        say(f"Measured:  {display_of(now['objective']).result(now['dwell'])}")
    say(f"Decision:  {decisions.one_line(now.decision) if now.decision else 'none yet'}")
    if used := now["calibration"]:
        say(f"Calibration: {used['file']} ({used['id']}), {used['stale'] or 'fresh'}")
    if now.lease:
        say(f"Leased to: {now.lease['name']} {now.lease['client']}")
    storage = now.get("storage", [])  # an older daemon has none
    for trouble in storage:
        say(f"Storage:   {trouble['code']}: {trouble['message']}")
    if now.fault and now.fault not in storage:
        say(f"Last fault: {now.fault['code']}: {now.fault['message']}")


def _digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


COMMANDS: dict[str, Callable[..., None]] = {
    "status": status,
    "watch": watch,
    "start": start,
    "stop": stop,
    "set": set_pixels,
    "capture": capture,
}
