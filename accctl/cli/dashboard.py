"""`accctl dashboard`"""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated

from typer import Option

from accctl.cli.output import note, say
from accctl.cli.remote import Control, Key, connect
from accctl.client.client import Client
from accctl.errors import AccctlError, InputError
from accctl.wire.addresses import CONTROL


def dashboard(
    control: Control = CONTROL,
    key: Key = None,
    port: Annotated[int, Option(min=0, max=65535, help="On loopback; 0 picks a free one.")] = 8050,
    controls: Annotated[
        bool,
        Option(
            "--controls", help="Let the page train, set pixels, capture, calibrate and examine."
        ),
    ] = False,
) -> None:
    """Serve a live page of the daemon, until Ctrl-C."""
    serve_page(lambda: connect(control, key), port, controls)


def serve_page(client: Callable[[], Client], port: int, controls: bool) -> None:
    from accctl.dashboard.follower import following
    from accctl.dashboard.web import WebServer

    with suppress(KeyboardInterrupt), client() as lab:
        lab.timeout_s = 1.0  # how soon a returning daemon, and Ctrl-C, are noticed
        try:
            lab.status()
        except InputError:
            raise
        except AccctlError as error:
            note(f"Waiting for the daemon: {error}")
        operator = client if controls else None
        with following(lab) as board, WebServer(port, board, operator, lab) as web:
            say(f"Open {web.url} ({'with controls' if controls else 'read-only'}). Ctrl-C ends it.")
            web.serve_forever()
