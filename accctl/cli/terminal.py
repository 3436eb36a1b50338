"""A bench opened by a command, with its progress and faults on the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from accctl.bench.observer import Observer
from accctl.bench.results import Decision, Dwell, Fault
from accctl.cli.output import complain, loading, note_simulation, progress
from accctl.config.bench import BenchConfig
from accctl.runner.trainer import Trainer
from accctl.session import Session


class Terminal(Observer):
    """Says once that the bench is simulated, and reports every fault."""

    def __init__(self) -> None:
        self._noted = False

    def on_setup(self, config: BenchConfig, devices: dict[str, str], first: bool) -> None:
        if not self._noted and config.simulated:
            self._noted = True
            note_simulation(True, devices)

    def on_fault(self, fault: Fault) -> None:
        complain(f"{fault.code}: {fault.message}")


class _Progress(Observer):
    def __init__(self, update: Callable[[int, int], None], most: int) -> None:
        self._update, self._most = update, most

    def on_dwell(self, dwell: Dwell) -> None:
        self._update((dwell.index or 0) + 1, self._most)


@contextmanager
def opened(session: Session, strategies: Sequence[str] = ()) -> Iterator[Trainer]:
    """For running each of `strategies` once."""
    session.bench.observers.append(Terminal())
    with loading():
        trainer = session.prepare(strategies, calibrated=True)
    with session.opened() as bench, bench.job(sum(trainer.dwells(name)[1] for name in strategies)):
        yield trainer


def train_with_progress(
    trainer: Trainer, strategy: str | None = None, reason: str = "request"
) -> Decision:
    with progress("Training") as update:
        observer = _Progress(update, trainer.dwells(strategy)[1])
        trainer.bench.observers.append(observer)
        try:
            return trainer.train(strategy, reason)
        finally:
            trainer.bench.observers.remove(observer)
