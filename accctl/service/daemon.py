"""The daemon, put together."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.metadata import version
from threading import Event
from typing import Any

from accctl.bench.bench import Bench
from accctl.bench.config import BenchConfig, ServiceSection
from accctl.bench.observer import Observer
from accctl.bench.trainer import Trainer, one_blas_thread
from accctl.records.recorder import recording
from accctl.service import sockets, wire
from accctl.service.controller import Controller
from accctl.service.publisher import Publisher
from accctl.service.server import Server

_FREE = "tcp://127.0.0.1:*"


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
        strategy = trainer.strategy_name()
        trainer.warm_up()
        publisher = Publisher(events)
        trainer.bench.observers += [publisher, *observers]
        with recording(trainer.bench), trainer.bench as bench:
            bench.announce()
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
                "strategy": strategy,
            }
            controller = Controller(trainer)
            server = Server(control, publisher, controller, facts)
            on_ready(server.status())
            if start:
                controller.start(None)
            server.run(finished)


@contextmanager
def in_thread(config: BenchConfig) -> Iterator[dict[str, Any]]:
    """A daemon in this process, on free loopback ports. Yields its status once it is ready."""
    private = config.model_copy(update={"service": ServiceSection(control=_FREE, events=_FREE)})
    finished, ready = Event(), Future[dict[str, Any]]()
    with ThreadPoolExecutor(1, "daemon") as pool:
        served = pool.submit(serve, private, finished, ready.set_result)
        try:
            either: list[Future[Any]] = [ready, served]
            wait(either, return_when=FIRST_COMPLETED)
            if ready.done():
                yield ready.result()
        finally:
            finished.set()
        served.result()
