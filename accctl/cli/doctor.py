"""`accctl doctor`"""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from accctl.cli import options
from accctl.cli.output import note, note_simulation, print_json, progress, say
from accctl.cli.remote import Key, connect
from accctl.errors import InputError
from accctl.finding import Finding
from accctl.wire.addresses import ambient_control

_STYLES = {"ok": None, "warn": "yellow", "fail": "red"}


def doctor(
    bench: options.MaybeBench = None,
    as_json: options.Json = False,
    control: Annotated[str | None, Option(help="Have the daemon at this address do it.")] = None,
    key: Key = None,
) -> None:
    """Check a bench: devices, delay, chains, users, pixels, and what each strategy would cost."""
    if bench is not None and control is None:
        findings = _of_bench(bench)
    elif bench is None and (address := control or ambient_control()):
        findings = _of_daemon(address, key)
    else:
        raise InputError("give either a bench file or --control")
    failed = sum(finding.verdict == "fail" for finding in findings)
    if as_json:
        print_json({"ok": not failed, "findings": [finding._asdict() for finding in findings]})
    else:
        for check, verdict, detail, cure in findings:
            say(f"{verdict:5} {check:11} {detail}", _STYLES[verdict])
            if cure:
                say(f"{'':17} {cure}", _STYLES[verdict])
        say(f"\n{failed} of {len(findings)} checks failed." if failed else "\nThe bench is ready.")
    if failed:
        raise Exit(1)


def _of_bench(bench: Path) -> list[Finding]:
    config = options.configure(bench, {})
    options.note_ignored([config])
    from accctl.doctor import examine

    if config.simulated:
        note(f"Simulating. Switch: {config.switch.driver}. Front-end: {config.frontend.driver}.")
    with progress("Examining") as update:
        return list(examine(config, update))


def _of_daemon(control: str, key: Path | None) -> list[Finding]:
    with connect(control, key) as lab:
        status = lab.status()
        note_simulation(status.simulated, status["devices"])
        with progress("Examining"):
            return [Finding(**finding) for finding in lab.doctor()["findings"]]
