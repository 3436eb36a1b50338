"""`accctl pilots`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from accctl.cli import options
from accctl.cli.output import print_json, say
from accctl.errors import InputError

_OUT = "A .npy or .mat for all users; a .sigmf-meta, or a .cf32 of raw complex64, for each user."


def pilots(
    bench: options.BenchPath,
    out: Annotated[Path, Argument(help=_OUT)],
    as_json: options.Json = False,
) -> None:
    """Write what each user's transmitter must play in a loop."""
    import numpy as np

    from accctl.objectives.rate.estimators import make_pilots
    from accctl.storage.waveforms import write_waveforms

    config = options.configure(bench, {})
    if config.pilots.count is None:
        raise InputError(
            f"{bench} does not say how many users there are; give users under [pilots]"
        )
    rows, rate_hz = make_pilots(config, None).rows(), config.frontend.sample_rate_hz
    files = write_waveforms(out, rows, rate_hz, config.array.carrier_hz)
    powers = np.abs(rows) ** 2
    peak_db = float(10 * np.log10((powers.max(axis=1) / powers.mean(axis=1)).max()))
    if as_json:
        print_json(
            {
                "files": [str(file) for file in files],
                "users": len(rows),
                "period": rows.shape[1],
                "sample_rate_hz": rate_hz,
                "bandwidth_hz": config.pilots.bandwidth_hz,
                "peak_to_mean_db": peak_db,
            }
        )
        return
    named = str(files[0]) if len(files) == 1 else f"{files[0]} to {files[-1]}"
    say(
        f"Wrote {named}: {rows.shape[1]:,} samples for each of {len(rows)} users, with peaks "
        f"{peak_db:.1f} dB over the mean. Play each in a loop at {rate_hz / 1e6:g} MS/s, on "
        f"{config.array.carrier_hz / 1e9:g} GHz."
    )
