"""A device's thread."""

import time
from collections.abc import Callable
from threading import Event, Thread


class Worker:
    """Repeats one step until stopped. It can be started again."""

    def __init__(self, name: str, step: Callable[[], None]) -> None:
        self._name, self._step = name, step
        self._stopping = Event()
        self._thread: Thread | None = None

    @property
    def started(self) -> bool:
        return self._thread is not None

    @property
    def crashed(self) -> bool:
        return self._thread is not None and not self._thread.is_alive()

    def start(self) -> None:
        self._stopping.clear()
        self._thread = Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None

    def pause(self, seconds: float) -> None:
        """Sleep, but not past a stop."""
        if seconds > 0:
            self._stopping.wait(seconds)

    def pause_until(self, deadline: float) -> None:
        self.pause(deadline - time.monotonic())

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._step()
