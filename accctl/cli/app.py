"""The list of commands."""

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
    gateway,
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
from accctl.cli.units import WithUnits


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
        cls=WithUnits,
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
    for server in (dashboard.dashboard, gateway.gateway):
        app.command(rich_help_panel="Talk to a running daemon")(server)
    for point in entry_points(group="accctl.commands"):
        app.command(point.name, rich_help_panel="Simulator")(point.load())
    return app
