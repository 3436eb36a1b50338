"""The daemon, put together."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from threading import Event
from typing import Any

from accctl.bench.bench import Bench
from accctl.bench.config import BenchConfig
from accctl.bench.observer import Observer
from accctl.bench.trainer import Trainer, one_blas_thread
from accctl.service import sockets, wire
from accctl.service.controller import Controller
from accctl.service.publisher import Publisher
from accctl.service.server import Server


def serve(
    config: BenchConfig,
    finished: Event,
    on_ready: Callable[[dict[str, Any]], None],
    start: bool = False,
    observers: Sequence[Observer] = (),
) -> None:
    """Serve until `finished` is set, then leave the switch in its safe state."""
    # Binding comes first: a second daemon must fail before it touches the first one's hardware.
    with sockets.bound(config.service) as (control, events), one_blas_thread():
        trainer = Trainer(Bench(config))
        trainer.warm_up()
        publisher = Publisher(events)
        trainer.bench.observers += [publisher, *observers]
        with trainer.bench as bench:
            facts = {
                "version": version("accctl"),
                "v": wire.VERSION,
                "boot": publisher.boot,
                "control": sockets.address_of(control),
                "events": sockets.address_of(events),
                "simulated": bench.simulated,
                "devices": bench.identities,
                "array": config.array.model_dump(mode="json"),
                "objective": config.training.objective,
                "strategy": trainer.strategy_name(),
            }
            controller = Controller(trainer)
            server = Server(control, publisher, controller, facts)
            on_ready(server.status())
            if start:
                controller.start(None)
            server.run(finished)
