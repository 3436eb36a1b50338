"""A daemon in a child process."""

import json
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Thread
from typing import IO, Any, NamedTuple

from accctl.errors import AccctlError


class Child(NamedTuple):
    """A daemon's process, once it is ready for requests."""

    process: subprocess.Popen[bytes]
    status: dict[str, Any]  # as it was when the daemon became ready


@contextmanager
def child_daemon(
    bench: Path, *arguments: str, on_log: Callable[[str], None] = lambda line: None
) -> Iterator[Child]:
    """`on_log` hears each line of its standard error, in another thread."""
    command = [sys.executable, "-P", "-m", "accctl", "serve", str(bench), "--json", *arguments]
    latest = deque[str](maxlen=100)

    def listen(errors: IO[bytes]) -> None:
        for line in errors:
            latest.append(line.decode(errors="replace").rstrip())
            on_log(latest[-1])

    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        listener = Thread(target=listen, args=(process.stderr,), name="log", daemon=True)
        listener.start()
        try:
            assert process.stdout is not None
            if not (ready := process.stdout.readline()):
                listener.join(20)
                raise AccctlError("the daemon did not start: " + "\n".join(latest))
            yield Child(process, json.loads(ready))
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
            listener.join(20)
