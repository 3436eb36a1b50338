"""The command line. Commands import their heavy parts when they run, so that it starts quickly."""

import atexit
import gc
import os
import signal
import sys
from typing import TYPE_CHECKING

from accctl.cli.signals import on_ending
from accctl.errors import AccctlError, InputError

if TYPE_CHECKING:
    from typer import Typer


def build_app() -> "Typer":
    from accctl.cli import app  # late, so that `main` can explain a package that is missing

    return app.build_app()


def main() -> None:
    """Exit status: 0 done, 2 bad input, 1 a failure at run time."""
    # Collecting during the large imports, and again on the way out, would add a third to a start.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    on_ending(signal.default_int_handler)  # unwind, so the switch is left safe
    # Idle BLAS threads spin, and every matrix here is small.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _run()
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if not package or package.startswith("accctl"):
            raise
        sys.exit(
            f"error: this needs '{package}', which is not installed. Commands that only talk to a "
            "daemon need the packages pyzmq, msgpack and typer, and `capture` needs numpy too. "
            "The others need the full install: install accctl again, without --no-deps."
        )


def _run() -> None:
    from accctl.cli.logs import log_to_stderr
    from accctl.cli.output import complain

    log_to_stderr()
    try:
        build_app()(prog_name="accctl")
    except AccctlError as error:
        complain(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        complain(f"error: {error}")
        sys.exit(1)
