"""Where trials run: in processes on this machine, or on a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.synchronize import Semaphore
from threading import Thread
from typing import Any, NamedTuple

from accctl.cli.logs import compiling_log, log_to_stderr
from accctl.errors import AccctlError, InputError

_ADDRESS = re.compile(r"(tcp://|tls://)?([\w.-]+|\[[0-9a-f:.]+\]):(?P<port>[0-9]{1,5})")


class Workers(NamedTuple):
    """Somewhere to submit trials, and how many can run at once."""

    submit: Callable[..., Any]  # (function, *arguments) to a future
    cores: int


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local(count: int) -> Iterator[Workers]:
    """Use it from the main thread. No process outlives it."""
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(count, context, _start, (context.Semaphore(),))

    def submit(*call: Any) -> Any:
        if len(set(multiprocessing.active_children()) - others) >= count:
            return pool.submit(*call)
        # A new worker inherits this, so Ctrl-C cannot catch it even while it starts.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            return pool.submit(*call)
        finally:
            signal.signal(signal.SIGINT, handler)

    try:
        yield Workers(submit, count)
    except BrokenExecutor:
        raise AccctlError("a worker died; if memory ran out, use fewer --workers") from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown()


def _start(first: Semaphore) -> None:
    """In each worker. They all compile at once, and only the first says so."""
    log_to_stderr()
    compiling_log.addFilter(lambda _: first.acquire(block=False))
    _die_with_parent()


def _die_with_parent() -> None:
    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    Thread(target=watch, daemon=True).start()


@contextmanager
def cluster(address: str, timeout_s: float) -> Iterator[Workers]:
    """The workers of a running Dask scheduler. Closing the client withdraws its tasks."""
    try:
        from distributed import Client, Security
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    # Checked here, since a client that fails on its address also hangs the exit.
    address = address.strip().lower()
    if not (match := _ADDRESS.fullmatch(address)) or int(match["port"]) > 65535:
        raise InputError(f"--scheduler takes an address like tcp://127.0.0.1:8786, not {address!r}")
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise InputError("a tls:// scheduler needs certificates in Dask's own configuration")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs what it also raises
    try:
        client = Client(address, timeout=timeout_s, set_as_default=False)
    except (OSError, RuntimeError) as error:
        raise AccctlError(f"no Dask scheduler answers at {address}: {error}") from None
    try:
        try:
            client.wait_for_workers(1, timeout=timeout_s)
        except TimeoutError:
            raise AccctlError(f"the Dask scheduler at {address} has no workers") from None
        cores = sum(client.nthreads().values())
        yield Workers(lambda *call: client.submit(*call, pure=False), cores)
    except AccctlError:
        raise
    except Exception as error:  # a cluster raises whatever its members met
        raise AccctlError(
            f"the Dask cluster at {address} failed ({type(error).__name__}: {error}); "
            "its scheduler and workers must stay up, and have this version of accctl"
        ) from None
    finally:
        client.close()
