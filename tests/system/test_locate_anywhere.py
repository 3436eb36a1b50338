import numpy as np
import pytest

from tests.sizes import short_and_long
from tests.support import accctl, accctl_json, codes, gaussian

WAVELENGTH_M = 299_792_458 / 3.5e9
GRID = np.array([[0, c - 2.5, r - 1.5] for r in range(4) for c in range(6)]) * WAVELENGTH_M / 2


def toward(azimuths_deg, elevations_deg):
    azimuths, elevations = np.deg2rad([azimuths_deg, elevations_deg])
    level = np.cos(elevations)
    return np.array([level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)]).T


@pytest.fixture
def samples():
    """Of the grid, with one source at azimuth 25, elevation -15 and 0.8 m."""
    rng, distances = np.random.default_rng(0), np.linalg.norm(GRID - 0.8 * toward(25, -15), axis=1)
    wave = 0.8 / distances * np.exp(-2j * np.pi * distances / WAVELENGTH_M)
    return 3 * np.outer(wave, gaussian(rng, 500)) + gaussian(rng, 24, 500)


def test_a_near_source_on_a_grid_with_a_dead_antenna(tmp_path, samples):
    samples[7] = gaussian(np.random.default_rng(1), 500)
    np.save(file := tmp_path / "y.npy", samples)
    options = ["--rows", 4, "--range-m", 0.3, 5, "--carrier-hz", 3.5e9]
    found = accctl_json("locate", file, *options)
    place = found["angles_deg"] + found["elevations_deg"] + found["ranges_m"]
    assert place == pytest.approx([25, -15, 0.8], rel=0.03)
    assert [one["message"][:8] for one in found["warnings"]] == ["chain 7:"]
    shown = accctl("locate", file, *options, "--plot", tmp_path / "s.svg").stdout
    assert "Elevation" in shown
    assert "Range, m" in shown
    assert "near-source" in codes(accctl_json("locate", file, "--rows", 4))


def test_some_pixels_of_a_table_or_a_grid(tmp_path, samples):
    np.savetxt(table := tmp_path / "p.csv", GRID, delimiter=",", header="x,y,z", comments="")
    np.save(file := tmp_path / "y.npy", samples[:17])
    near = ["--range-m", 0.3, 5, "--carrier-hz", 3.5e9]
    assert "--pixels" in accctl("locate", file, "--positions", table, *near, status=2).stderr
    assert "--carrier-hz" in accctl("locate", file, "--positions", table, status=2).stderr
    assert "4 rows" in accctl("locate", file, "--rows", 4, status=2).stderr
    for array in (["--positions", table], ["--rows", 4, "--columns", 6]):
        found = accctl_json("locate", file, "--pixels", "0-16", *array, *near)
        place = found["angles_deg"] + found["elevations_deg"] + found["ranges_m"]
        assert place == pytest.approx([25, -15, 0.8], rel=0.05)


@pytest.mark.data
@pytest.mark.parametrize("axes", [[2, 0, 1], [0, 1, 2]], ids=["facing x", "level"])
@short_and_long("seeds", range(1), range(1, 11))
def test_three_sources_in_lofars_sky(tmp_path, data, axes, seeds):
    sky = np.load(data / "lofar" / "planar_48.npz")
    values, vectors = np.linalg.eigh(sky["covariance"].sum(axis=0))
    np.savetxt(tmp_path / "p.csv", sky["positions_m"][:, axes], delimiter=",")
    options = ["--positions", tmp_path / "p.csv", "--carrier-hz", sky["frequency_hz"]]
    for seed in seeds:
        drawn = vectors * np.sqrt(values.clip(0)) @ gaussian(np.random.default_rng(seed), 48, 8000)
        np.save(tmp_path / "y.npy", drawn)
        found = accctl_json("locate", tmp_path / "y.npy", *options, "--sources", 3)
        directions = toward(found["angles_deg"], found["elevations_deg"])
        nearest = (sky["source_directions"][:, axes] @ directions.T).max(axis=1)
        assert np.rad2deg(np.arccos(nearest)).max() < 1.5
        assert "dead-chain" in codes(found)
        assert ("ambiguous" in codes(found)) == (axes[2] == 2)
