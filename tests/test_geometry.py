import cmath
import math

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.geometry import Geometry, Lattice


def test_a_bench_files_line_lies_along_y_about_its_centre():
    array = BenchConfig.of(array={"pixels": 3, "chains": 2, "spacing_wavelengths": 0.25}).array
    geometry = array.geometry
    assert geometry.positions_wavelengths.tolist() == [[0, -0.25, 0], [0, 0, 0], [0, 0.25, 0]]
    assert geometry.lattice.frequencies(np.array([30, -90])) == pytest.approx(
        [np.pi / 4, -np.pi / 2]
    )


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "expected"),
    [(0, 0, [1j, 1, 1]), (90, 0, [1, 1j, 1]), (-90, 0, [1, -1j, 1]), (0, 90, [1, 1, 1j])],
)
def test_a_pixel_a_quarter_wave_nearer_leads_by_90_degrees(azimuth_deg, elevation_deg, expected):
    geometry = Geometry(np.eye(3) / 4, Lattice(0.25), None)
    np.testing.assert_allclose(geometry.response(azimuth_deg, elevation_deg), expected, atol=1e-12)


def test_a_near_source_gives_a_spherical_wave():
    source = (1.2, -0.9, 2.0)  # 2.5 m away
    paths_m = [math.dist(source, (0, 0.05 * (pixel - 15.5), 0)) for pixel in range(32)]
    expected = [2.5 / path * cmath.exp(-2j * math.pi * (path - 2.5) / 0.1) for path in paths_m]
    place = math.degrees(math.atan2(-0.9, 1.2)), math.degrees(math.asin(0.8)), 2.5
    np.testing.assert_allclose(Geometry.line(32, 0.5, 0.1).response(*place), expected)
    with pytest.raises(ValueError, match="needs the wavelength"):
        Geometry.line(32, 0.5).response(*place)


def test_a_grid_counts_along_its_rows_from_the_lowest():
    geometry = BenchConfig.of(array={"pixels": 6, "chains": 2, "rows": 2}).array.geometry
    assert (geometry.rows, geometry.columns, geometry.lattice) == (2, 3, None)
    assert geometry.positions_wavelengths.tolist() == [
        [0, y, z] for z in (-0.25, 0.25) for y in (-0.5, 0, 0.5)
    ]


def test_a_table_has_a_lattice_only_as_a_uniform_line_in_order():
    line_m = (np.outer(np.arange(64), [0, 0.085655 / 2, 0]) + np.array([1, 2, 3])).round(4)
    geometry = Geometry.table(line_m, 0.085655)
    assert (geometry.rows, geometry.columns, geometry.lattice) == (1, 64, Lattice(0.5))
    assert geometry.positions_wavelengths[0] * 0.085655 == pytest.approx([1, 2, 3])
    for other in (line_m[::-1], np.delete(line_m, 9, 0), line_m[:, [0, 2, 1]]):
        geometry = Geometry.table(other, 0.085655)
        assert (geometry.rows, geometry.lattice) == (None, None)


@pytest.mark.parametrize(
    ("array", "angles", "cause"),
    [
        ({"rows": 4}, {}, "6 pixels do not fill 4 equal rows"),
        ({"rows": 2, "positions": "p.csv"}, {}, "give only one"),
        ({"spacing_wavelengths": 1, "positions": "p.csv"}, {}, "leave spacing_wavelengths out"),
        ({}, {"range_m": [9, 5]}, "least range to the most"),
        ({}, {"elevation_deg": [9, 5]}, "elevation_deg goes from the lower"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(array, angles, cause):
    with pytest.raises(ValueError, match=cause):
        BenchConfig.of(array={"pixels": 6, "chains": 2} | array, angles=angles)
