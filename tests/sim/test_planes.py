"""The simulator on grids and tables."""

import numpy as np
import pytest

from accctl import BenchConfig
from accctl.errors import InputError
from accctl_sim.drivers import SimFrontend
from accctl_sim.hall import Layout
from accctl_sim.scenes import make_scene

HZ, WAVELENGTH_M = 3.5e9, 299_792_458 / 3.5e9
GRID = {"pixels": 12, "chains": 4, "rows": 3}
GRID_M = np.array([[0, c - 1.5, r - 1] for r in range(3) for c in range(4)]) * WAVELENGTH_M / 2
CLOUD_M = np.random.default_rng(1).uniform(0, 0.6, (12, 3))
SOURCES = {"angles_deg": [-50, 10, 35], "elevations_deg": [20, -40, 0], "snr_db": 0}


def table(folder, positions_m):
    np.save(folder / "places.npy", positions_m)
    return {"pixels": len(positions_m), "chains": 4, "positions": folder / "places.npy"}


def sources(array, angles=None, **sim):
    tables = {"training": {"objective": "angle"}, "angles": angles or {}}
    return SimFrontend(BenchConfig.of(array=array, sim=sim, **tables))


def toward(azimuth_deg, elevation_deg):
    az, el = np.deg2rad([azimuth_deg, elevation_deg])
    return np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])


def by_quadriga(positions_m, azimuth_deg, elevation_deg, range_m):
    """The line of sight to each of these isotropic elements, over that to one at the origin."""
    from quadriga_lib import arrayant as antennas

    one, count = antennas.generate("omni"), len(positions_m) + 1
    many = {k: np.repeat(v, count, 2) if k.startswith("e_") else v for k, v in one.items()}
    many |= {"element_pos": np.vstack([np.zeros(3), positions_m]).T.copy()}
    many |= {"coupling_re": np.eye(count), "coupling_im": np.zeros((count, count))}
    distance, zero = np.array([range_m or 1000.0]), np.zeros(3)
    source = distance * toward(azimuth_deg, elevation_deg)
    vertical = np.array([[1.0, 0, 0, 0, 0, 0, -1, 0]]).T
    link = (np.ones(1), distance, vertical, source, zero, zero, zero, HZ, True)
    if range_m is None:
        az, el = np.deg2rad([[azimuth_deg], [elevation_deg]])
        real, imaginary, *_ = antennas.get_channels_planar(
            one, many, az + np.pi, -el, az, el, *link
        )
        sizes = 1
    else:
        on_the_way = source[:, None] / 2
        real, imaginary, delays, *_ = antennas.get_channels_spherical(
            one, many, on_the_way, on_the_way, *link
        )
        sizes = delays.ravel()[0] / delays.ravel()[1:]  # it gives every element the path's one gain
    field = (real + 1j * imaginary).ravel()
    return sizes * field[1:] / field[0]


@pytest.mark.parametrize("ranges_m", [[], [1.5, 5, 100]], ids=["far", "near"])
@pytest.mark.parametrize("layout", ["grid", "table", "line"])
def test_channels_agree_with_quadriga(tmp_path, layout, ranges_m):
    line_m = np.outer(np.arange(256) - 127.5, [0, WAVELENGTH_M / 2, 0])
    array, positions_m = {
        "grid": (GRID, GRID_M),
        "table": (table(tmp_path, CLOUD_M), CLOUD_M),
        "line": ({"pixels": 256, "chains": 4}, line_m),
    }[layout]
    channel = sources(array, **SOURCES, source_range_m=ranges_m).true_channel()
    geometry = BenchConfig.of(array=array).array.geometry
    places = zip(
        SOURCES["angles_deg"], SOURCES["elevations_deg"], ranges_m or [None] * 3, strict=True
    )
    for column, place in zip(channel.T, places, strict=True):
        expected = by_quadriga(positions_m, *place)
        np.testing.assert_allclose(column, expected, atol=1e-8)
        np.testing.assert_allclose(geometry.response(*place), expected, atol=1e-8)


def test_an_echo_adds_to_its_sources_column():
    echo = {"source": 1, "angle_deg": 20, "level_db": -6, "phase_deg": 90}
    scene = sources(GRID, **SOURCES, echoes=[echo])
    wave = np.exp(2j * np.pi / WAVELENGTH_M * GRID_M @ toward(20, -40))
    added = scene.true_channel() - sources(GRID, **SOURCES).true_channel()
    np.testing.assert_allclose(added, np.outer(wave, [0, 1j * 10**-0.3, 0]), atol=1e-12)
    assert scene.true_echoes().tolist() == [[1, 20, -40, np.inf]]
    assert scene.true_elevations_deg().tolist() == [20, -40, 0]
    assert np.isinf(scene.true_ranges_m()).all()


def test_the_beacon_and_the_interferer_have_elevations():
    scene = sources(GRID, interferer_db=0, interferer_elevation_deg=-15)
    waves = np.exp(2j * np.pi / WAVELENGTH_M * GRID_M @ toward(30, -15))
    np.testing.assert_allclose(scene.true_interference()[:, 0], waves)
    with scene.only_source(30, None, -15):
        np.testing.assert_allclose(scene.true_channel()[:, 0], 10 * waves)


@pytest.mark.parametrize("seed", range(5))
def test_drawn_sources_lie_in_the_field_and_a_beam_apart(seed):
    board = {"pixels": 256, "chains": 16, "rows": 16}
    angles = {"sources": 6, "elevation_deg": [0, 90]}
    scene = sources(board, angles, random_angles=True, seed=seed)
    elevations = scene.true_elevations_deg()
    assert 30 <= elevations.min() < elevations.max() <= 60
    spots = toward(scene.true_angles_deg(), elevations)[1:].T
    assert np.sort(np.linalg.norm(spots[:, None] - spots, axis=2), axis=None)[6] >= 1 / 7.5


@pytest.mark.parametrize("sim", [{}, {"scene": "hall"}, {"scene": "hall", "speed_m_s": 1}])
def test_a_table_of_a_grid_hears_what_the_grid_does(tmp_path, sim):
    order, offsets_hz = np.random.default_rng(2).permutation(12), np.array([[0], [5e6]])
    grid, listed = (
        make_scene(BenchConfig.of(array=array, sim=sim))
        for array in (GRID, table(tmp_path, GRID_M[order]))
    )
    np.testing.assert_allclose(listed.channel(0.3), grid.channel(0.3)[order], 1e-8)
    band = listed.band(0.3, offsets_hz, np.arange(12))
    np.testing.assert_allclose(band, grid.band(0.3, offsets_hz, order), 1e-8)
    np.testing.assert_allclose(band[0], listed.channel(0.3), 1e-8)


def test_the_halls_lines_of_sight_have_their_true_lengths():
    layout = Layout(1, 0, 3, CLOUD_M)
    lengths_m = np.linalg.norm(CLOUD_M[:, None] - layout.places(np.zeros(1))[0], axis=2)
    np.testing.assert_allclose(layout.paths(0, np.arange(12), WAVELENGTH_M)[1][0], lengths_m)


@pytest.mark.parametrize(
    ("sim", "cause"),
    [
        ({"angles_deg": [1, 2], "elevations_deg": [3]}, "elevations_deg lists 1, but there are 2"),
        ({"angles_deg": [1], "echoes": [{"source": 1, "angle_deg": 9, "level_db": 0}]}, "0 to 0"),
        ({"echoes": [{"angle": 9, "level_db": 0}]}, "did you mean 'angle_deg'"),
        ({"angles_deg": [90], "source_range_m": [WAVELENGTH_M / 4]}, "stands on pixel 6"),
    ],
)
def test_a_wrong_scene_is_refused(sim, cause):
    with pytest.raises(InputError, match=cause):
        sources(GRID, **sim)
