"""An emulated bench with a network analyser, and what its sweeps should hold."""

import numpy as np

from accctl_sim.emulator import Emulator
from tests.support import patient

BAND_HZ, POINTS = 40e6, 41
OFFSETS_HZ = np.linspace(-BAND_HZ / 2, BAND_HZ / 2, POINTS)
GAIN = 1e4  # of the default link budget, 80 dB


def emulated(analyser, profile="scpi-crosspoint", chains=1, users=1, options=None, **tables):
    keys = {key: tables.pop(key) for key in ("positioner", "relay_s") if key in tables}
    given = {"options": {"points": POINTS} | (options or {})} | tables.pop("frontend", {})
    config = patient(
        array={"pixels": 8, "chains": chains},
        pilots={"users": users, "bandwidth_hz": BAND_HZ},
        sim={"scene": "hall", "snr_db": 30} | tables.pop("sim", {}),
        frontend=given,
        **tables,
    )
    return Emulator(config, profile, analyser=analyser, **keys)


def worst_error(snapshot, band):
    """The largest error of any point, over the emulated analyser's noise of 0.1 or less."""
    expected = band[:, list(snapshot.pixels)].transpose(1, 2, 0).reshape(len(snapshot.pixels), -1)
    return np.abs(GAIN * snapshot.samples - expected).max()
