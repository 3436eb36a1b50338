"""Results go to standard output; notes, progress and errors go to standard error."""

import json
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
def loading() -> Iterator[None]:
    """A spinner on a terminal. If the code must be compiled, that is logged."""
    with err.status("Loading the numerical code"):
        yield


def note_simulation(simulated: bool, devices: dict[str, str]) -> None:
    if simulated:
        note(f"Simulating. Switch: {devices['switch']}. Front-end: {devices['frontend']}.")
