import numpy as np
import pytest

from accctl import Client, InputError
from accctl.bench.bench import Bench
from accctl.calibration.calibrator import Calibrator
from accctl.calibration.file import Calibration
from accctl.service.daemon import in_thread
from tests.bench.test_calibration import ERRORS, bench
from tests.support import PATIENCE_S, ROOT, accctl_json, codes

GRID = {"pixels": 48, "chains": 8, "rows": 6}
NO_ERRORS = dict.fromkeys(ERRORS, 0)


def table(folder, seed=0):
    positions = np.random.default_rng(seed).uniform(-0.2, 0.2, (48, 3)) * [0.2, 1, 1] + [
        0,
        0.3,
        0.1,
    ]
    np.savetxt(folder / f"{seed}.csv", positions, delimiter=",")
    return {"pixels": 48, "chains": 8, "positions": folder / f"{seed}.csv"}


@pytest.mark.parametrize("range_m", [None, 2.0])
@pytest.mark.parametrize("kind", ["grid", "table"])
def test_a_perfect_plane_needs_no_correction(tmp_path, kind, range_m):
    config = bench(tmp_path, GRID if kind == "grid" else table(tmp_path), **NO_ERRORS)
    with Bench(config) as opened:
        made = Calibrator(opened).measure(20, range_m, -15)
    pixels = Calibration.load(tmp_path / "c.json").gains().pixels
    np.testing.assert_allclose(pixels / pixels[0], 1, atol=0.02)
    assert (made["warnings"], made["unchecked"]) == ([], [])


@pytest.mark.parametrize("kind", ["grid", "table"])
@pytest.mark.parametrize(
    ("place", "sim", "words"),
    [
        ((12, 1.0, 5), {}, "--range-m"),
        ((12, None, 25), {}, "at 12.0 degrees and an elevation of 25.0"),
        ((12, None, 5), {"iq_swapped": True}, "I and Q are swapped"),
    ],
)
def test_a_source_that_is_not_where_it_was_said_to_be(tmp_path, kind, place, sim, words):
    array = GRID if kind == "grid" else table(tmp_path)
    with Bench(bench(tmp_path, array, pixel_phase_deg=1, **sim)) as opened:
        put = opened.simulator.only_source
        opened.simulator.only_source = lambda *_: put(*place)
        (warning,) = Calibrator(opened).measure(12, None, 5)["warnings"]
    assert words in warning["message"]


def test_the_elevation_reaches_the_daemon(tmp_path):
    with in_thread(bench(tmp_path, GRID)) as status, Client(status["control"], PATIENCE_S) as lab:
        lab.calibrate(3, elevation_deg=-20)
        assert Calibration.load(tmp_path / "c.json").source["elevation_deg"] == -20
        accctl_json(
            "calibrate", "--control", status["control"], "--angle-deg=3", "--elevation-deg=7"
        )
    assert Calibration.load(tmp_path / "c.json").source["elevation_deg"] == 7


def test_another_geometry_is_refused(tmp_path):
    line = {"pixels": 48, "chains": 8}
    arrays = [line, GRID, GRID | {"rows": 8}, GRID | {"spacing_wavelengths": 0.4}]
    arrays += [table(tmp_path), table(tmp_path, 1)]
    for made in line, GRID, table(tmp_path):
        with Bench(bench(tmp_path, made)) as opened:
            Calibrator(opened).measure(0, None)
        for used in arrays:
            calibrator = Calibrator(Bench(bench(tmp_path, used)))
            if used == made:
                calibrator.load(missing_ok=False)
                continue
            with pytest.raises(InputError, match="calibrate again"):
                calibrator.load(missing_ok=False)


def test_a_table_on_a_new_carrier_is_stale_and_no_other_array(tmp_path):
    config = bench(tmp_path, table(tmp_path))
    with Bench(config) as opened:
        Calibrator(opened).measure(0, None)
    with Bench(config.changed({"array.carrier_hz": 3.6e9})) as opened:
        (calibrator := Calibrator(opened)).load(missing_ok=False)
        assert "carrier_hz" in calibrator.stale()


def test_an_old_calibration_is_of_a_line():
    stored = Calibration.load(ROOT / "tests/stored/calibration-2.json")
    assert (stored.geometry.rows, stored.gains().paths) == (1, None)


def test_recorded_snapshots_calibrate_a_grid(tmp_path):
    rng = np.random.default_rng(0)
    y, z = (0.05 * (np.arange(16) // step % 4 - 1.5) for step in (1, 4))  # half of 0.1 m
    errors = np.exp(2j * np.pi * rng.random(16))

    def record(name, azimuth_deg, elevation_deg, range_m):
        az, el = np.deg2rad([azimuth_deg, elevation_deg])
        at = range_m * np.array([np.cos(el) * np.cos(az), np.cos(el) * np.sin(az), np.sin(el)])
        distances = np.sqrt(at[0] ** 2 + (at[1] - y) ** 2 + (at[2] - z) ** 2)
        wave = errors * np.exp(-2j * np.pi * distances / 0.1) * range_m / distances
        sent, *noise = rng.normal(size=(17, 2000, 2)) @ [1, 1j]
        np.save(tmp_path / name, np.outer(wave, sent) + 0.1 * np.array(noise))
        return tmp_path / name

    place = "--angle-deg=10", "--elevation-deg=-20", "--range-m=0.5", "--carrier-hz=2.99792458e9"
    file, out = record("a.npy", 10, -20, 0.5), tmp_path / "c.json"
    accctl_json("calibrate", "--snapshots", file, "--rows=4", "--out", out, *place)
    found = accctl_json(
        "locate", record("b.npy", -25, 15, 1e4), "--calibration", out, "--sources=1"
    )
    assert found["angles_deg"] + found["elevations_deg"] == pytest.approx([-25, 15], abs=0.1)


def test_locate_warns_of_a_line_with_another_spacing(tmp_path):
    with Bench(bench(tmp_path, snr_db=10)) as opened:
        Calibrator(opened).measure(0, None)
        np.save(tmp_path / "s.npy", opened.dwell(range(4), 500).samples)
    locate = "locate", tmp_path / "s.npy", "--calibration", tmp_path / "c.json"
    assert "poor-calibration" in codes(accctl_json(*locate, "--spacing-wavelengths=0.4"))
