import numpy as np
import pytest

from accctl import Client, InputError
from accctl.bench.bench import Bench
from accctl.calibration.calibrator import Calibrator
from accctl.calibration.file import Calibration
from accctl.service.daemon import in_thread
from tests.bench.test_calibration import ERRORS, bench
from tests.support import PATIENCE_S, ROOT, accctl_json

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
