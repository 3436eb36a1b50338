"""`accctl campaign`"""

import signal
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from threading import main_thread
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from accctl.cli import options
from accctl.cli.output import complain, err, note, print_json, progress, say
from accctl.cli.remote import Key, connect
from accctl.cli.signals import on_ending
from accctl.errors import AccctlError, CancelledError, InputError

if TYPE_CHECKING:
    from accctl.campaign.costs import Costs
    from accctl.campaign.runner import Campaign

app = Typer(help="Measurement campaigns.", no_args_is_help=True)

_INTERRUPTED = 130


@app.command()
def run(
    plan_file: Annotated[Path, Argument(metavar="PLAN.toml")],
    out: Annotated[Path | None, Option(help="The run's folder.")] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check the plan and print its cost.")
    ] = False,
    control: Annotated[
        str | None, Option(help="Lease the devices from the daemon at this address meanwhile.")
    ] = None,
    key: Key = None,
    as_json: options.Json = False,
) -> None:
    """Take a plan's steps. The same command again resumes."""
    if out is None and not dry_run:
        raise InputError("name the run's folder with --out")
    from accctl.campaign.costs import costs
    from accctl.campaign.plan import Plan
    from accctl.campaign.runner import Campaign
    from accctl.campaign.stations import check_commands, lacks_soundings
    from accctl.cli.terminal import Terminal

    plan = Plan(plan_file)
    expected = costs(plan)
    check_commands(plan)
    options.note_ignored(map(plan.config, plan.settings()))
    if lacks_soundings(plan):
        note(
            "This plan keeps no channel. To take its stations as users afterwards, "
            'set training.strategy = "sounded".'
        )
    if dry_run or out is None:
        if plan.bench.simulated:
            note("Simulating.")
        _print_costs(plan.steps, expected, as_json)
        return
    campaign = Campaign(plan, out, Terminal(), _ask)
    _end_gently_on_signals(campaign)
    with ExitStack() as stack:
        if control is not None:
            lab = stack.enter_context(connect(control, key))
            name = f"campaign {out.name}"[:64]
            stack.enter_context(lab.lease(name, devices=True, on_lost=lambda: _abort(campaign)))
        try:
            done = campaign.run(stack.enter_context(progress("Steps")))
        except (CancelledError, KeyboardInterrupt):
            if not campaign.aborted:
                raise
            done = 0
    if campaign.aborted and done < plan.steps:
        raise AccctlError(
            "an operator stopped the bench, or its lease ran out. "
            f"The finished steps are in {out}, and the same command resumes"
        )
    if as_json:
        print_json({"steps": plan.steps, "done": done})
    else:
        say(f"{done:,} of {plan.steps:,} steps are in {out}.")
    if done < plan.steps:
        note("The same command resumes.")
        raise Exit(_INTERRUPTED)


def _end_gently_on_signals(campaign: "Campaign") -> None:
    def handle(*_: Any) -> None:
        if campaign.stopping or campaign.waiting:
            raise KeyboardInterrupt
        campaign.stopping = True
        with suppress(OSError):  # the terminal may be gone
            complain("Finishing the step in hand; press Ctrl-C again to drop it.")

    on_ending(handle)


def _abort(campaign: "Campaign") -> None:
    campaign.abort()
    if campaign.waiting and hasattr(signal, "pthread_kill"):  # wake it from reading the keyboard
        signal.pthread_kill(main_thread().ident or 0, signal.SIGINT)


def _ask(text: str) -> None:
    err.print(f"{text}\nPress Enter to go on.", style="bold", soft_wrap=True)
    if not sys.stdin.readline():
        raise AccctlError("a station waits for the operator, but standard input is closed")


def _print_costs(steps: int, costs: "Costs", as_json: bool) -> None:
    if as_json:
        print_json({"steps": steps} | costs._asdict())
        return
    say(f"Steps:             {steps:,}")
    say("Dwells:            {:,.0f} to {:,.0f}".format(*costs.dwells))
    say(
        "Time:              about {} to {}, for the measuring alone".format(
            *map(_clock, costs.seconds)
        )
    )
    say(
        "Disk:              about {:,.1f} to {:,.1f} MB".format(
            *(b / 1e6 for b in costs.disk_bytes)
        )
    )
    say("Relay operations:  {:,.0f} to {:,.0f}".format(*costs.relay_operations))


def _clock(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
