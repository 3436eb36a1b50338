"""`accctl train`"""

from typing import Annotated, Any

from typer import Option

from accctl.cli import decisions, options
from accctl.cli.output import note_simulation, print_json, progress
from accctl.cli.remote import Key, connect
from accctl.client.client import Client
from accctl.errors import InputError
from accctl.wire.addresses import ambient_control


def train(
    bench: options.MaybeBench = None,
    strategy: options.Strategy = None,
    channel: options.Channel = None,
    chains: options.Chains = None,
    rows: options.Rows = None,
    positions: options.Positions = None,
    carrier_hz: options.CarrierHz = None,
    dead_pixels: options.DeadPixels = None,
    modules: options.Modules = None,
    families: options.Families = None,
    snr_db: options.SnrDb = None,
    seed: options.Seed = None,
    variable: options.Variable = None,
    axes: options.Axes = None,
    ports: options.Ports = None,
    decimal: options.Decimal = None,
    step: options.Step = None,
    instant: options.Instant = None,
    record: options.Record = None,
    control: Annotated[str | None, Option(help="Have the daemon at this address train.")] = None,
    key: Key = None,
    as_json: options.Json = False,
) -> None:
    """Train once, on a bench or a channel file, or through a daemon."""
    scene = options.scene(
        channel,
        chains,
        modules,
        families,
        snr_db,
        seed,
        variable,
        axes,
        decimal,
        step,
        ports,
        instant,
    ) | options.layout(rows, positions, carrier_hz, dead_pixels)
    local = bench or record or any(value is not None for value in scene.values())
    if control is None and not local:
        control = ambient_control()
    if control is not None:
        if local:
            raise InputError("with --control the daemon's bench is used; give only --strategy")
        _on_daemon(connect(control, key), strategy, as_json)
        return
    config = options.configure(
        bench, scene | {"training.strategy": strategy, "records.folder": record}
    )
    options.note_ignored([config])
    from accctl.cli.terminal import opened, train_with_progress
    from accctl.session import Session

    with opened(Session(config)) as trainer:
        decision = train_with_progress(trainer).as_map()
        # Printed before the bench closes, so that a failure to close cannot lose it.
        _show(decision, config.array.as_map(), as_json)
        options.note_instants(trainer.bench)


def _on_daemon(client: Client, strategy: str | None, as_json: bool) -> None:
    with client, progress("Training") as update:
        status = client.status()
        note_simulation(status.simulated, status["devices"])
        decision = client.train(strategy, update)
    _show(decision, status["array"], as_json)


def _show(decision: dict[str, Any], array: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(decision)
    else:
        decisions.show(decision, array)
