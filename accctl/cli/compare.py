"""`accctl compare`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from accctl.cli import decisions, options
from accctl.cli.output import note, print_json
from accctl.errors import InputError

if TYPE_CHECKING:
    from accctl.bench.results import Decision
    from accctl.runner.trainer import Trainer


def compare(
    bench: options.MaybeBench = None,
    strategies: Annotated[
        str | None, Option(help="Such as two-stage,sounded. By default, all but exhaustive.")
    ] = None,
    plot: Annotated[
        Path | None,
        Option(help="Draw the sounded rate of every codeword in this .png, .svg or .pdf."),
    ] = None,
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
    as_json: options.Json = False,
) -> None:
    """Run several strategies on one bench or channel file, and show them side by side."""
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
    config = options.configure(bench, scene)
    options.note_ignored([config])
    from accctl.cli.terminal import opened, train_with_progress
    from accctl.session import Session

    session = Session(config)
    known = session.trainer.strategies
    names = options.words(strategies) or [name for name in known if name != "exhaustive"]
    if plot is not None:
        from accctl.plots import check_target

        check_target(plot)
        if why := session.trainer.problem.why_no_codewords:
            raise InputError(f"--plot draws codewords, and {why}")
        if "sounded" not in known:
            raise InputError("--plot draws rates, so it needs a rate objective")
    with opened(session, names) as trainer:
        made: list[Decision] = []
        try:
            for name in names:
                made.append(train_with_progress(trainer, name))
        finally:  # what was measured is shown even if a later strategy fails
            maps = [decision.as_map() for decision in made]
            if as_json:
                print_json({"decisions": maps})
            else:
                decisions.side_by_side(maps)
                for decision in maps:
                    decisions.show_warnings(decision)
        options.note_instants(trainer.bench)
        if plot is not None:
            _plot(trainer, made[-1], plot)


def _plot(trainer: "Trainer", last: "Decision", path: Path) -> None:
    from accctl.plots import save
    from accctl.plots.landscape import sounded_landscape

    if (sounded := last.choice.sounded) is None:
        sounded = trainer.train("sounded").choice.sounded
    assert sounded is not None
    title = "Every codeword on the sounded channel" + " (simulated)" * trainer.bench.simulated
    save(
        sounded_landscape(trainer.problem.codebook, trainer.problem.routable, sounded, title), path
    )
    note(f"Wrote {path}")
