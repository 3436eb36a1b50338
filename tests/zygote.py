"""Runs `accctl` in forks of a process that has loaded the numerical code, to save a second each.

A fork has its own arguments, folder, environment, streams, signals and exit status.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryFile


class Fork:
    """As `subprocess.Popen` of `accctl`, with open files for its three streams."""

    def __init__(self, arguments, streams, cwd="."):
        self.returncode = None
        self._news, theirs = socket.socketpair()  # the fork's id, and later its status
        with theirs, TemporaryFile("w+") as job:
            json.dump([list(map(str, arguments)), str(Path(cwd).resolve()), dict(os.environ)], job)
            job.seek(0)
            socket.send_fds(_zygote(), [b"."], [end.fileno() for end in (theirs, job, *streams)])
        self.pid = self._hear()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.wait()
        self._news.close()

    def wait(self, timeout=None):
        if self.returncode is None:
            assert select.select([self._news], [], [], timeout)[0], "it did not end"
            self.returncode = self._hear()
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None and not select.select([self._news], [], [], 0)[0]:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _hear(self):
        return int(self._news.recv(12, socket.MSG_WAITALL))


def run(arguments, cwd=".", input=""):
    """As `subprocess.run` with captured text."""
    with TemporaryFile("w+") as given, TemporaryFile("w+") as out, TemporaryFile("w+") as errors:
        given.write(input)
        given.seek(0)
        with Fork(arguments, (given, out, errors), cwd) as process:
            status = process.wait()
        out.seek(0)
        errors.seek(0)
        return subprocess.CompletedProcess(arguments, status, out.read(), errors.read())


@cache
def _zygote():
    ours, theirs = socket.socketpair()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(theirs.fileno())],
            cwd=Path(__file__).parents[1],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # a fork keeps no thread
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
        )
    atexit.register(lambda: (ours.close(), process.wait()))
    return ours


def _load():
    gc.disable()
    from accctl.cli import build_app
    from accctl.service import daemon  # noqa: F401
    from tests.support import SMALL, training

    build_app()
    with training(array=SMALL) as (trainer, _):
        trainer.train("refined")
    gc.freeze()
    gc.enable()


def _serve(jobs):
    """Returns only in a fork, with its descriptors. A fork's parent stays to report its status."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while descriptors := socket.recv_fds(jobs, 1, 5)[1]:
        if not os.fork():
            jobs.close()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            news, *rest = descriptors
            if not (child := os.fork()):
                os.close(news)
                return rest
            os.write(news, b"%12d" % child)
            os.write(news, b"%12d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
            os._exit(0)
        for descriptor in descriptors:
            os.close(descriptor)
    sys.exit()


def _become(job, *streams):
    with os.fdopen(job) as file:
        arguments, cwd, environment = json.load(file)
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    # The old stream objects remember how their files could seek.
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        errors = getattr(sys, name).errors
        stream = os.fdopen(number, "w" if number else "r", 1, errors=errors, closefd=False)
        setattr(sys, name, stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:], sys.path[0] = arguments, cwd
    runpy.run_module("accctl", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _load()
    _become(*_serve(socket.socket(fileno=int(sys.argv[1]))))
