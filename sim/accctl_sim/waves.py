"""Where the pixels are, and the waves that reach them. x is ahead, y along a row, and z up.

They are worked out here, not by the product's `Geometry`, so that an error in either shows.
"""

import numpy as np

from accctl.arrays import Complexes, Floats
from accctl.config.bench import ArraySection
from accctl.errors import InputError


def pixel_places_m(array: ArraySection) -> Floats:
    """(pixels, 3): x, y and z, from the array's centre or a table's own origin."""
    if array.positions is not None:
        return array.geometry.positions_wavelengths * array.wavelength_m
    rows, spacing_m = array.rows or 1, array.spacing_wavelengths * array.wavelength_m
    columns = array.pixels // rows
    places = np.zeros((rows, columns, 3))
    places[..., 1] = (np.arange(columns) - (columns - 1) / 2) * spacing_m
    places[..., 2] = (np.arange(rows)[:, None] - (rows - 1) / 2) * spacing_m
    return places.reshape(-1, 3)


def far_field(
    array: ArraySection, angles_deg: Floats, elevations_deg: Floats | float = 0.0
) -> Complexes:
    """(pixels, sources): exp(+2 pi j (cos el (x cos az + y sin az) + z sin el) / wavelength)."""
    x, y, z = 2 * np.pi * (pixel_places_m(array).T[..., None] / array.wavelength_m)
    azimuths, elevations = np.deg2rad(angles_deg), np.deg2rad(elevations_deg)
    level = x * np.cos(azimuths) + y * np.sin(azimuths)
    response: Complexes = np.exp(1j * (level * np.cos(elevations) + z * np.sin(elevations)))
    return response


def distances_m(array: ArraySection, places: Complexes, heights_m: Floats | float = 0.0) -> Floats:
    """(pixels, places), for places x + jy and their heights z, all in metres."""
    x, y, z = pixel_places_m(array).T[..., None]
    distances: Floats = np.hypot(np.abs(places - (x + 1j * y)), heights_m - z)
    return distances


def near_field(
    array: ArraySection, places: Complexes, heights_m: Floats | float = 0.0
) -> Complexes:
    """(pixels, places): (r / r_m) exp(-2 pi j (r_m - r) / wavelength), for places as above.

    r is the distance to the origin, and r_m to pixel m.
    """
    ranges = distances_m(array, places, heights_m)
    reference: Floats = np.hypot(np.abs(places), heights_m)
    if ranges.min() < 1e-6 * array.wavelength_m:
        raise InputError(f"a simulated source stands on pixel {ranges.min(axis=1).argmin()}")
    phases = -2 * np.pi * (ranges - reference) / array.wavelength_m
    response: Complexes = reference / ranges * np.exp(1j * phases)
    return response


def arrivals(
    array: ArraySection, angles_deg: Floats, elevations_deg: Floats, ranges_m: Floats
) -> Complexes:
    """(pixels, sources), each 1 at the origin. A far source's range is infinite."""
    response: Complexes = far_field(array, angles_deg, elevations_deg)
    if (near := np.isfinite(ranges_m)).any():
        ranges_m, elevations = ranges_m[near], np.deg2rad(elevations_deg[near])
        bearings: Complexes = np.exp(1j * np.deg2rad(angles_deg[near]))
        places: Complexes = ranges_m * np.cos(elevations) * bearings
        response[:, near] = near_field(array, places, ranges_m * np.sin(elevations))
    return response
