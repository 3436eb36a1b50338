"""The command line. Commands import their heavy parts when they run, so that it starts quickly."""

import atexit
import gc
import os
import signal
import sys
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from accctl.cli import (
    calibrate,
    campaign,
    codebook,
    compare,
    dashboard,
    demo,
    doctor,
    export,
    init,
    keys,
    locate,
    pilots,
    remote,
    replay,
    report,
    serve,
    sound,
    train,
)
from accctl.cli.output import complain, log_to_stderr
from accctl.cli.signals import on_ending
from accctl.errors import AccctlError, InputError


def _show_version(asked: bool) -> None:
    if asked:
        print(version("accctl"))
        raise typer.Exit


def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Control a switched antenna array. New here? Run `accctl demo`."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    for command in (
        demo.demo,
        init.init,
        codebook.codebook,
        pilots.pilots,
        doctor.doctor,
        train.train,
        compare.compare,
        sound.sound,
        sound.gather,
        calibrate.calibrate,
        locate.locate,
        serve.serve,
        keys.keys,
    ):
        app.command()(command)
    app.add_typer(campaign.app, name="campaign", rich_help_panel="Records")
    for recorded in (export.export, report.report, replay.replay):
        app.command(rich_help_panel="Records")(recorded)
    for name, command in remote.COMMANDS.items():
        app.command(name, rich_help_panel="Talk to a running daemon")(command)
    app.command(rich_help_panel="Talk to a running daemon")(dashboard.dashboard)
    for point in entry_points(group="accctl.commands"):
        app.command(point.name, rich_help_panel="Simulator")(point.load())
    return app


def main() -> None:
    """Exit status: 0 done, 2 bad input, 1 a failure at run time."""
    # Collecting during the large imports, and again on the way out, would add a third to a start.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    log_to_stderr()
    on_ending(signal.default_int_handler)  # unwind, so the switch is left safe
    # Idle BLAS threads spin, and every matrix here is small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="accctl")
    except AccctlError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        complain(f"error: {error}")
        sys.exit(1)
