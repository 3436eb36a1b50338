"""`accctl train`"""

from accctl.cli import decisions, options
from accctl.cli.output import print_json


def train(
    bench: options.MaybeBench = None,
    strategy: options.Strategy = None,
    channel: options.Channel = None,
    chains: options.Chains = None,
    modules: options.Modules = None,
    families: options.Families = None,
    snr_db: options.SnrDb = None,
    seed: options.Seed = None,
    variable: options.Variable = None,
    axes: options.Axes = None,
    decimal: options.Decimal = None,
    step: options.Step = None,
    record: options.Record = None,
    as_json: options.Json = False,
) -> None:
    """Train once, with no daemon: on a bench, or on a channel file."""
    scene = options.scene(
        channel, chains, modules, families, snr_db, seed, variable, axes, decimal, step
    )
    config = options.configure(
        bench, scene | {"training.strategy": strategy, "records.folder": record}
    )
    from accctl.cli.session import opened, train_with_progress

    with opened(config) as trainer:
        decision = train_with_progress(trainer)
        # Printed before the bench closes, so that a failure to close cannot lose it.
        if as_json:
            print_json(decision)
        else:
            decisions.show(decision, config.array.pixels)
