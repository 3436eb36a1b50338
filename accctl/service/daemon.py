"""The daemon, put together."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from importlib.metadata import version
from threading import Event
from typing import Any

from accctl.bench.observer import Observer
from accctl.config.bench import BenchConfig, ServiceSection
from accctl.service import sockets
from accctl.service.controller import Controller
from accctl.service.dispatcher import Dispatcher
from accctl.service.metrics import Metrics, served
from accctl.service.publisher import Publisher
from accctl.service.server import Server
from accctl.service.systemd import Watchdog, notify
from accctl.session import Session
from accctl.wire import messages

_FREE = "tcp://127.0.0.1:*"


def serve(
    config: BenchConfig,
    finished: Event,
    on_ready: Callable[[dict[str, Any]], None],
    start: bool = False,
    observers: Sequence[Observer] = (),
) -> None:
    """Serve until `finished` is set, then leave the switch in its safe state."""
    with ExitStack() as stack:
        # Binding comes first: a second daemon must fail before it touches the first one's hardware.
        control, events = stack.enter_context(sockets.bound(config.service))
        publisher, metrics, metrics_url = Publisher(events), None, None
        if config.service.metrics is not None:
            metrics = Metrics(config.training.objective)
            metrics_url = stack.enter_context(served(metrics, config.service.metrics))
        session = Session(config, [publisher, *observers, *filter(None, [metrics])])
        strategy = session.trainer.strategy_name()
        trainer = session.prepare(list(session.trainer.strategies))
        bench = stack.enter_context(session.opened())
        facts = {
            "version": version("accctl"),
            "v": messages.VERSION,
            "boot": publisher.boot,
            "label": config.service.label,
            "control": sockets.address_of(control),
            "events": sockets.address_of(events),
            "metrics": metrics_url,
            "simulated": bench.simulated,
            "devices": bench.identities,
            "full_scale": bench.full_scale,
            "array": config.array.as_map(),
            "objective": config.training.objective,
            "strategy": strategy,
            "strategies": list(trainer.strategies),
        }
        controller, watchdog = Controller(trainer), Watchdog()
        stack.callback(controller.close)
        dispatcher = Dispatcher(controller, facts)

        def beat() -> None:
            publisher.publish("status", status := dispatcher.status())
            watchdog.feed(controller.signs_of_life)
            if metrics is not None:
                metrics.on_status(status)

        on_ready(dispatcher.status())
        notify("READY=1")
        if start:
            controller.start(None)
        Server(control, dispatcher, beat).run(finished)
        notify("STOPPING=1")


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
