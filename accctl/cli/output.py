"""Results go to standard output; notes, progress and errors go to standard error."""

import json
import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.table import Table

# No markup: brackets in a file name or a message are text.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def say(text: str = "", style: str | None = None) -> None:
    out.print(text, style=style, soft_wrap=True)


def note(text: str) -> None:
    err.print(text, style="dim", soft_wrap=True)


def complain(text: str) -> None:
    err.print(text, style="red", soft_wrap=True)


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def table(*headings: str, left: Sequence[int] = (0,)) -> Table:
    result = Table(box=None, pad_edge=False, show_header=any(headings))
    for number, heading in enumerate(headings):
        result.add_column(heading, justify="left" if number in left else "right", overflow="fold")
    return result


def glyphs(fancy: str, plain: str) -> str:
    return fancy if out.encoding.startswith("utf") else plain


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal. It yields a function of the work done and the total."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def compiling() -> Iterator[None]:
    with err.status("Loading the numerical code (the first run compiles it, in about 20 s)"):
        yield


def note_simulation(simulated: bool, devices: dict[str, str]) -> None:
    if simulated:
        note(f"Simulating. Switch: {devices['switch']}. Front-end: {devices['frontend']}.")


class _Journal(logging.Formatter):
    """Each line starts with its syslog priority. The journal adds the time."""

    def format(self, record: logging.LogRecord) -> str:
        priority = {"DEBUG": 7, "INFO": 6, "WARNING": 4}.get(record.levelname, 3)
        return "\n".join(f"<{priority}>{line}" for line in super().format(record).splitlines())


def log_to_stderr() -> None:
    handler, plain = logging.StreamHandler(), logging.Formatter("%(asctime)s %(message)s")
    stream = os.fstat(2)
    in_journal = os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
    handler.setFormatter(_Journal() if in_journal else plain)
    logging.basicConfig(handlers=[handler])
