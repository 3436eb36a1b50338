"""Runs `accctl` in forks of a process that has loaded the numerical code, to save a second each.

A fork has its own arguments, folder, environment, streams, signals and exit status. One such
process serves all the workers of a run.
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
import threading
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

_ADDRESS = "ACCCTL_TEST_ZYGOTE"


class Fork:
    """As `subprocess.Popen` of `accctl`, with open files for its three streams."""

    def __init__(self, arguments, streams, cwd="."):
        self.returncode = None
        self._news = socket.socket(socket.AF_UNIX)  # the fork's id, and later its status
        self._news.connect(address())
        with TemporaryFile("w+") as job:
            json.dump([list(map(str, arguments)), str(Path(cwd).resolve()), dict(os.environ)], job)
            job.seek(0)
            socket.send_fds(self._news, [b"."], [end.fileno() for end in (job, *streams)])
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


def address():
    """Starts the zygote, unless this process or one before it has."""
    if _ADDRESS not in os.environ:
        folder = TemporaryDirectory()
        with socket.create_server(f"{folder.name}/s", family=socket.AF_UNIX) as jobs:
            process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(jobs.fileno())],
                cwd=Path(__file__).parents[1],
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # a fork keeps no thread
                stdin=subprocess.PIPE,  # its end is the zygote's, however this process ends
                stdout=subprocess.DEVNULL,
                pass_fds=[jobs.fileno()],
            )
            os.environ[_ADDRESS] = jobs.getsockname()
        atexit.register(lambda: (process.communicate(), folder.cleanup()))
    return os.environ[_ADDRESS]


def _load():
    gc.disable()
    import matplotlib.backends.backend_svg
    import matplotlib.figure  # noqa: F401
    import scipy.io  # noqa: F401

    from accctl.cli import build_app
    from accctl.service import daemon  # noqa: F401
    from tests import precompile

    build_app()
    precompile.load()
    gc.freeze()
    gc.enable()


def _serve(jobs):
    """Returns only in a fork, with its descriptors. A fork's parent stays to report its status."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while jobs in select.select([jobs, sys.stdin], [], [])[0]:
        with jobs.accept()[0] as news:
            if not os.fork():
                jobs.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                descriptors = socket.recv_fds(news, 1, 4)[1]
                if not (child := os.fork()):
                    return descriptors
                for descriptor in descriptors:
                    os.close(descriptor)
                with suppress(BrokenPipeError):
                    news.sendall(b"%12d" % child)
                    news.sendall(b"%12d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
                os._exit(0)
    os._exit(0)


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
    try:
        runpy.run_module("accctl", run_name="__main__", alter_sys=True)
    except SystemExit as end:
        if not isinstance(end.code, int):
            raise
        # As Python ends, but for taking every module apart, which would copy all their pages.
        threading._shutdown()
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(end.code)


if __name__ == "__main__":
    _load()
    _become(*_serve(socket.socket(fileno=int(sys.argv[1]))))
