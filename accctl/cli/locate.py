"""`accctl locate`"""

from pathlib import Path
from statistics import median
from typing import Annotated, Any

from typer import Argument, Option

from accctl.cli import decisions, options, recorded
from accctl.cli.output import note, print_json, progress, say
from accctl.errors import InputError
from accctl.objectives.angle.display import AngleDisplay, angle_blocks

_ON_CAPTURE = "`accctl capture` gave this warning, with its cause, when it saved the file"
_CAPTURED = {
    "poor-calibration": "the calibration in this capture failed its own check; calibrate again",
    "stale-calibration": "the calibration in this capture was stale; calibrate again",
}


def locate(
    file: Annotated[Path, Argument(help="(pixels, samples), or (places, pixels, samples).")],
    sources: Annotated[int | None, Option(help="How many; estimated by default.")] = None,
    estimator: Annotated[
        str, Option(help="bartlett, coarray-bartlett, coarray-music or ml.")
    ] = "bartlett",
    pixels: Annotated[
        str | None, Option(help="The pixel of each row; 0, 1, ... by default.")
    ] = None,
    use: Annotated[str | None, Option(help="Use only these pixels, such as 10-41.")] = None,
    spacing_wavelengths: recorded.Spacing = None,
    field_deg: Annotated[
        tuple[float, float], Option(help="The angles between which sources may be.")
    ] = (-90.0, 90.0),
    calibration: Annotated[Path | None, Option(help="A file from `accctl calibrate`.")] = None,
    truth: recorded.Truth = None,
    places: recorded.Places = None,
    plot: Annotated[
        Path | None, Option(help="Draw the spectrum in this .png, .svg or .pdf.")
    ] = None,
    variable: options.Variable = None,
    axes: Annotated[str | None, Option(help="The file's axes, such as samples,pixels.")] = None,
    decimal: options.Decimal = None,
    as_json: options.Json = False,
    positions: options.Positions = None,
    carrier_hz: recorded.CarrierHz = None,
    rows: options.Rows = None,
    columns: Annotated[
        int | None,
        Option(min=1, max=4096, help="Pixels in a row, where the file holds only some of them."),
    ] = None,
    elevation_deg: Annotated[
        tuple[float, float], Option(help="The elevations between which sources may be.")
    ] = (-90.0, 90.0),
    range_m: Annotated[
        tuple[float, float] | None, Option(help="Estimate ranges, from the least to the most.")
    ] = None,
) -> None:
    """Estimate the directions and ranges of sources from recorded snapshots."""
    from accctl.calibration.file import Calibration
    from accctl.config.bench import AnglesSection
    from accctl.config.settings import validate
    from accctl.dsp.angles.estimators import rmse_deg
    from accctl.dsp.blas import one_blas_thread
    from accctl.dsp.flags import Flag, as_warnings
    from accctl.dsp.snapshot import Snapshot
    from accctl.objectives.angle.objective import AngleObjective, field_of

    limits = {"field_deg": field_deg, "elevation_deg": elevation_deg, "range_m": range_m}
    keys = validate(AnglesSection, {"sources": sources, "estimator": estimator} | limits, "options")
    if plot is not None:
        from accctl.plots import check_target

        check_target(plot)
    recording = recorded.read(file, variable, axes, decimal, places, truth)
    places_of, chains, used, known = _rows(recording, pixels, use)
    stored = None if calibration is None else Calibration.load(calibration)
    if stored is not None:
        if recording.calibrated:
            raise InputError(f"{file} was calibrated when it was captured; leave out --calibration")
        if max(places_of) >= len(stored.pixel_gain_db) or max(chains) >= len(stored.chain_gain_db):
            sizes = f"{len(stored.pixel_gain_db)} pixels and {len(stored.chain_gain_db)} chains"
            raise InputError(f"{calibration} is for {sizes}, which does not cover {file}")
    whole = len(known) == max(known) + 1 and recording.pixels is None
    if not (whole or columns or positions or (stored and not rows)) and (
        (rows or 1) > 1 or range_m
    ):
        raise InputError(
            f"{file} holds only some pixels, so give --columns: the pixels in a row of the array"
        )
    geometry = recorded.geometry(
        max(known) + 1, spacing_wavelengths, stored, rows, positions, carrier_hz, columns
    )
    count = len(geometry.positions_wavelengths)
    if positions is not None and not pixels and recording.pixels is None and count > len(known):
        raise InputError(
            f"{positions} has {count} positions, but {file} has {len(known)} rows; "
            "say with --pixels which they are"
        )
    if range_m is not None and geometry.wavelength_m is None:
        raise InputError("--range-m needs the wavelength: give --carrier-hz")
    if stored is not None and (stored.geometry.rows, geometry.rows) != (1, 1):
        stored.check_geometry(geometry, str(calibration))
    objective = AngleObjective(field_of(geometry, keys), keys)
    objective.gains = stored.gains() if stored else None
    inherited = [Flag(code, _CAPTURED.get(code, _ON_CAPTURE)) for code in recording.codes]
    inherited += stored.flags(places_of, chains) if stored else []
    if (
        stored is not None
        and stored.geometry.rows == 1
        and stored.geometry.lattice != geometry.lattice
    ):
        words = f"the calibration was made for another spacing, {stored.spacing_wavelengths:g}"
        inherited.append(Flag("poor-calibration", words))
    results: list[dict[str, Any]] = []
    with one_blas_thread(), progress("Locating") as update:
        for number, snapshot in enumerate(recording.snapshots):
            seen = objective.measure(Snapshot(snapshot[used], tuple(places_of), tuple(chains)))
            seen = objective.reviewed(seen)
            flags = objective.flags(seen) + inherited
            results.append(objective.report(seen) | {"warnings": as_warnings(flags)})
            results[-1]["untested"] = list(objective.untested)
            results[-1]["place"] = recording.first + number
            if recording.truth is not None:
                results[-1]["rmse_deg"] = rmse_deg(seen.found.angles_deg, recording.truth[number])
            update(number + 1, len(recording.snapshots))
    summary: dict[str, Any] = results[0] if len(results) == 1 else {"places": results}
    summary = summary | {"calibration": stored and stored.digest}
    if recording.truth is not None:
        summary["median_error_deg"] = median(result["rmse_deg"] for result in results)
    if as_json:
        print_json(summary)
    else:
        _print(results, summary)
    if plot is not None:
        from accctl.plots import save
        from accctl.plots.spectrum import spectrum

        save(spectrum(results, file.name), plot)
        note(f"Wrote {plot}")


def _rows(
    recording: recorded.Recording, pixels: str | None, use: str | None
) -> tuple[list[int], list[int], list[int], list[int]]:
    """The pixels to use in ascending order, with the chain and the row of each; and all pixels."""
    count = recording.snapshots.shape[1]
    places = options.numbers(pixels) if pixels else recording.pixels or list(range(count))
    if len(set(places)) != count or len(places) != count:
        raise InputError(f"--pixels must name {count} different pixels, one for each row")
    wanted = sorted(set(options.numbers(use) if use else places))
    if len(wanted) < 2 or not set(wanted) <= set(places):
        raise InputError("--use must name at least two pixels, all of them in the file")
    rows = [places.index(pixel) for pixel in wanted]
    return wanted, [(recording.chains or range(count))[row] for row in rows], rows, places


def _print(results: list[dict[str, Any]], summary: dict[str, Any]) -> None:
    if len(results) == 1:
        decisions.show_blocks(angle_blocks(results[0]))
        decisions.show_warnings(results[0])
    else:
        for result in results:
            angles = AngleDisplay().result(result)
            say(f"{result['place']:>5}  {angles}{decisions.warned(result)}")
    if "median_error_deg" in summary:
        say(f"Median error: {summary['median_error_deg']:.2f} degrees")
