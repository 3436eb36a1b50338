"""Loading a vendor's library, and calling it within a time limit."""

import importlib
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

from accctl.errors import DeviceError, InputError

Result = TypeVar("Result")


def load(module: str, cure: str) -> Any:
    try:
        with warnings.catch_warnings():
            # SWIG modules warn as they load, and can crash if that is made an error.
            warnings.simplefilter("ignore", DeprecationWarning)
            return importlib.import_module(module)
    except ImportError as error:
        raise InputError(f"the module {module} cannot be imported ({error}). {cure}") from error


class Worker:
    """A thread for calls into C++, which cannot be interrupted but can be left behind."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = Thread(target=self._run, name=f"accctl-{name}", daemon=True)
        self._thread.start()

    def call(self, job: Callable[[], Result], limit_s: float) -> Result:
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        if not wait([future], limit_s).done:
            raise DeviceError(f"{self._name} did not return within {limit_s:.3g} s", "timeout")
        return future.result()

    def finish(self, last_job: Callable[[], None], limit_s: float) -> bool:
        """Whether the thread has ended. If it is stuck, it does the job once it is free."""
        self._jobs.put((last_job, Future()))
        self._jobs.put(None)
        self._thread.join(limit_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while (item := self._jobs.get()) is not None:
            job, future = item
            # The errors are made afresh: a traceback would keep the device open.
            try:
                future.set_result(job())
            except DeviceError as error:
                future.set_exception(DeviceError(str(error), error.code))
            except Exception as error:  # C++ exceptions come as many Python types
                future.set_exception(DeviceError(f"{self._name}: {error}", "link-lost"))
