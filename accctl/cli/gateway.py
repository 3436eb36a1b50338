"""`accctl gateway`"""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from accctl.cli.output import note_simulation, say
from accctl.cli.remote import Control, Key, connect
from accctl.wire.addresses import CONTROL


def gateway(
    control: Control = CONTROL,
    key: Key = None,
    file: Annotated[
        Path | None, Option(help="Leave the address here, instead of in ~/.accctl-gateway.")
    ] = None,
) -> None:
    """Let MATLAB, Octave or LabVIEW on this machine use the daemon, until Ctrl-C."""
    from accctl.client.gateway import serving

    file = file or Path.home() / ".accctl-gateway"
    with connect(control, key) as lab:
        now = lab.status()
        note_simulation(now.simulated, now["devices"])
        with serving(lab, file), suppress(KeyboardInterrupt):
            say(f"Ready: a gateway to {lab.address}. Its own address is in {file}")
            while True:
                time.sleep(1)
