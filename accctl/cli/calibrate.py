"""`accctl calibrate`"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from accctl.cli import decisions, options, recorded
from accctl.cli.output import note_simulation, print_json, say
from accctl.cli.remote import Key, connect
from accctl.errors import InputError
from accctl.wire.addresses import ambient_control

if TYPE_CHECKING:
    from accctl.geometry import Geometry

_CAUSES = "multipath, wrong true angles or spacing, near sources, or swapped I and Q"


def calibrate(
    bench: options.MaybeBench = None,
    angle_deg: Annotated[float | None, Option(min=-90, max=90, help="The source's angle.")] = None,
    range_m: Annotated[
        float | None, Option(min=0.01, help="Its distance from the array's middle, if it is near.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="Instead of the bench file's calibration.file.")
    ] = None,
    control: Annotated[str | None, Option(help="Have the daemon at this address do it.")] = None,
    key: Key = None,
    snapshots: Annotated[Path | None, Option(help="Calibrate from this file, not a bench.")] = None,
    truth: recorded.Truth = None,
    places: recorded.Places = None,
    spacing_wavelengths: recorded.Spacing = None,
    variable: options.Variable = None,
    as_json: options.Json = False,
    elevation_deg: Annotated[float, Option(min=-90, max=90, help="The source's elevation.")] = 0.0,
    rows: options.Rows = None,
    positions: options.Positions = None,
    carrier_hz: recorded.CarrierHz = None,
) -> None:
    """Measure the gain and phase of each pixel and chain, from one source at a known place."""
    if bench is None and control is None and snapshots is None:
        control = ambient_control()
    if [bench, control, snapshots].count(None) != 2:
        raise InputError("give one of a bench file, --control and --snapshots")
    if not all(abs(value or 0) < float("inf") for value in (angle_deg, range_m, elevation_deg)):
        raise InputError("--angle-deg, --elevation-deg and --range-m must be finite")
    if snapshots is None and (rows, positions, carrier_hz) != (None, None, None):
        raise InputError("--rows, --positions and --carrier-hz are for --snapshots")
    if snapshots is not None:
        if out is None or (truth is None) == (angle_deg is None):
            raise InputError("--snapshots needs --out, and the source's --angle-deg or --truth")
        recording = recorded.read(snapshots, variable, None, None, places, truth)
        geometry = recorded.geometry(
            recording.snapshots.shape[1], spacing_wavelengths, None, rows, positions, carrier_hz
        )
        result = _from_recording(recording, geometry, angle_deg, range_m, elevation_deg, out)
    elif angle_deg is None:
        raise InputError("say where the source is, with --angle-deg")
    elif control is not None:
        if out is not None:
            raise InputError("a daemon keeps its calibration in its own calibration.file")
        with connect(control, key) as lab:
            status = lab.status()
            note_simulation(status.simulated, status["devices"])
            result = lab.calibrate(angle_deg, range_m, elevation_deg)
    else:
        from accctl.cli.terminal import Terminal
        from accctl.session import Session

        session = Session(options.configure(bench, {"calibration.file": out}), [Terminal()])
        session.calibrator.check_target()
        with session.opened():
            result = session.calibrator.measure(angle_deg, range_m, elevation_deg)
    if as_json:
        print_json(result)
        return
    cost = f"{result['dwells']} dwells" if "dwells" in result else f"{result['places']} places"
    say(f"Wrote calibration {result['id']} to {result['file']}, from {cost}.")
    if result.get("paths"):
        without = f"{result['residual_without_paths_deg']:.1f} degrees rms"
        say(f"Pixel times chain left {without}, so {result['paths']:,} paths have their own gains.")
    if result.get("residual_deg") is not None:  # an older daemon gives none
        left = f"{result['residual_deg']:.2f} degrees and {result['residual_db']:.2f} dB rms"
        say(f"Checked against further measurements, it leaves {left}.")
    if result.get("unchecked"):
        say(f"It could not check {', '.join(result['unchecked'])}.")
    if result["replaced"]:
        say(f"The one before is kept as {result['replaced']}.")
    decisions.show_warnings(result)


def _from_recording(
    recording: recorded.Recording,
    geometry: "Geometry",
    angle_deg: float | None,
    range_m: float | None,
    elevation_deg: float,
    out: Path,
) -> dict[str, Any]:
    import numpy as np

    from accctl.calibration.check import Place, residual_flags, unchecked
    from accctl.calibration.file import Calibration
    from accctl.calibration.place import shape_flags
    from accctl.calibration.solve import across_places, from_places
    from accctl.dsp.flags import as_warnings

    places, rows, _ = recording.snapshots.shape
    whole = len(geometry.positions_wavelengths) == rows
    if not whole or recording.pixels not in (None, list(range(rows))):
        raise InputError("a calibration from a file needs every pixel of the array, in order")
    angles = np.full((places, 1), angle_deg) if recording.truth is None else recording.truth
    if angles.shape[1] != 1:
        raise InputError("a calibration needs one source at each place")
    if range_m is not None and geometry.wavelength_m is None:
        raise InputError("--range-m needs the wavelength: give --carrier-hz")
    ideals = np.array([geometry.response(angle, elevation_deg, range_m) for angle in angles[:, 0]])
    gains, left = (
        from_places(recording.snapshots, ideals),
        across_places(recording.snapshots, ideals),
    )
    flags = residual_flags(left, "other places", _CAUSES) if left else []
    # Sources at several angles leave no one slope, and a wrong one shows in the residual.
    place, shape = Place(float(angles[0, 0]), range_m, elevation_deg), None
    if one_angle := not np.ptp(angles):
        shape = shape_flags(gains.pixels, np.zeros(rows, np.intp), geometry, place)
    calibration = Calibration.of(
        gains,
        geometry,
        left,
        flags + (shape or []),
        measured_s=time.time(),
        source={"file": recording.name, "places": places},
        tuning={},
        unchecked=unchecked(shape, place, geometry) if one_angle else [],
    )
    kept = calibration.save(out)
    return {
        "file": out.name,
        "id": calibration.digest,
        "places": places,
        "replaced": kept and kept.name,
        "residual_deg": calibration.residual_deg,
        "residual_db": calibration.residual_db,
        "unchecked": calibration.unchecked,
        "warnings": as_warnings(calibration.flags()),
    }
