import json

import numpy as np
import pytest

from accctl import AccctlError, BenchConfig, Client, InputError
from accctl.bench.bench import Bench
from accctl.calibration.calibrator import Calibrator
from accctl.calibration.file import Calibration
from accctl.codebook import FAMILIES
from accctl.dsp.angles.echoes import suspected
from accctl.records.reader import Run
from accctl.records.replay import replay
from accctl.service.daemon import in_thread
from tests.sizes import long
from tests.support import (
    PAPER,
    PATIENCE_S,
    ROOT,
    SMALL,
    accctl,
    accctl_json,
    codes,
    eventually,
    training,
)

ERRORS = {"pixel_phase_deg": 180, "chain_phase_deg": 180, "pixel_gain_db": 2, "chain_gain_db": 6}


def bench(folder, array=SMALL, sources=2, **sim):
    return BenchConfig.of(
        array=array,
        codebook={"families": list(FAMILIES)},
        training={"objective": "angle", "strategy": "adaptive"},
        angles={"sources": sources},
        calibration={"file": folder / "c.json"},
        sim=ERRORS | sim,
    )


def calibrate(config, angle_deg=12.0, range_m=None):
    with Bench(config) as opened:
        return Calibrator(opened).measure(angle_deg, range_m)


def rmse(config, trials=15):
    with training(config) as (trainer, _):
        return np.sqrt(np.mean([trainer.train()["truth"]["rmse_deg"] ** 2 for _ in range(trials)]))


@pytest.mark.parametrize(
    ("wiring", "range_m"),
    [
        long("full", None),
        long("full", 15.0),
        ("interleaved", None),
    ],
)
def test_random_phases_ruin_the_angles_and_calibrating_restores_them(tmp_path, wiring, range_m):
    config = bench(tmp_path, PAPER | {"wiring": wiring}, 8)
    assert calibrate(config, range_m=range_m)["dwells"] <= 20
    raw = config.changed({"calibration.file": None})
    assert rmse(raw, 2) > 1
    assert rmse(config) <= 1.5 * rmse(raw.changed({f"sim.{key}": 0 for key in ERRORS}))


def test_dwells_on_unequal_pixels_are_fitted_on_one_scale(tmp_path):
    for seed in range(4):
        config = bench(tmp_path, {"pixels": 64, "chains": 8}, seed=seed, snr_db=5, pixel_gain_db=6)
        calibrate(config)
        with training(config) as (trainer, _):
            decision = trainer.train()
        assert not codes(decision)
        assert max(decision["angle_errors_deg"]) < 2 * decision["bound_deg"]


def test_a_table_where_pixels_reach_two_chains(tmp_path):
    rows = [f"{pixel},{(pixel + step) % 4}" for pixel in range(32) for step in (0, 1)]
    (tmp_path / "w.csv").write_text("\n".join(rows))
    config = bench(tmp_path, SMALL | {"wiring": tmp_path / "w.csv"}, snr_db=10)
    calibrate(config)
    assert rmse(config, 3) < 0.1


@pytest.mark.parametrize("spacing", [0.3, 0.5])
@pytest.mark.parametrize(("angle_deg", "range_m"), [(25.0, None), (-40.0, None), (11.5, 2.0)])
def test_a_perfect_array_needs_no_correction(tmp_path, spacing, angle_deg, range_m):
    """The simulator is told only where the source is, so a wrong response shows as gains."""
    array = SMALL | {"spacing_wavelengths": spacing}
    calibrate(bench(tmp_path, array, **dict.fromkeys(ERRORS, 0)), angle_deg, range_m)
    pixels = Calibration.load(tmp_path / "c.json").gains().pixels
    np.testing.assert_allclose(pixels / pixels[0], 1, atol=0.05)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"calibration.max_age_s": 1e-3}, "older than"),
        ({"array.carrier_hz": 3.6e9}, "carrier_hz was"),
        ({}, "reconnected"),
    ],
)
def test_it_is_named_in_each_decision_and_goes_stale(tmp_path, changes, reason):
    made = calibrate(config := bench(tmp_path, snr_db=10))
    with training(config) as (trainer, _):
        fresh = trainer.train()
    assert (fresh["calibration"]["id"], fresh["calibration"]["stale"], codes(fresh)) == (
        made["id"],
        None,
        set(),
    )
    with training(config.changed(changes)) as (trainer, log):
        if not changes:
            trainer.bench.frontend_link.close()
        decisions = [trainer.train(), trainer.train()]
    assert all(
        reason in d["calibration"]["stale"] and "stale-calibration" in codes(d) for d in decisions
    )
    assert [fault["code"] for fault in log.faults] == ["stale-calibration"]


def test_the_daemon_says_so_calibrates_again_and_calibrates_captures(tmp_path):
    config = bench(tmp_path, angles_deg=[0], sources=1, snr_db=60)
    first = calibrate(config.changed({"array.carrier_hz": 2e9}))
    with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
        lab.start()
        assert eventually(lambda: lab.status().fault)["code"] == "stale-calibration"
        second = lab.calibrate(-5)
        assert lab.status()["calibration"]["stale"] is None
        shot = lab.capture(10)
    assert shot["calibration"] == second["id"]
    np.testing.assert_allclose(shot.samples / shot.samples[0], 1, atol=0.1)
    assert Calibration.load(tmp_path / second["replaced"]).digest == first["id"]


@pytest.mark.parametrize(
    ("sim", "cause"),
    [({"dead_pixels": [9]}, "too faint on pixel 9:"), ({"dead_chains": [1]}, "chain 1")],
)
def test_a_bad_measurement_is_not_stored(tmp_path, sim, cause):
    with pytest.raises(AccctlError, match=cause):
        calibrate(bench(tmp_path, **sim))
    assert not list(tmp_path.iterdir())


def test_a_wrong_file_is_refused_and_left_alone(tmp_path):
    config, file = bench(tmp_path), tmp_path / "c.json"
    with pytest.raises(InputError, match="run `accctl calibrate`"):
        rmse(config)
    calibrate(config)
    with pytest.raises(InputError, match="is for 32 pixels"):
        rmse(config.changed({"array.pixels": 64}))
    with pytest.raises(InputError, match=r"spacing of 0\.5"):
        rmse(config.changed({"array.spacing_wavelengths": 0.4}))
    for text, cause in [
        (json.dumps(json.loads(file.read_text()) | {"version": 4}), "format 4"),
        ("notes", "not a calibration"),
    ]:
        file.write_text(text)
        with pytest.raises(InputError, match=cause):
            calibrate(config)
        assert file.read_text() == text


def test_a_daemon_can_make_the_first_calibration_and_records_it(tmp_path):
    config = bench(tmp_path, snr_db=10).changed(
        {"records.folder": tmp_path / "run", "records.iq": True}
    )
    with in_thread(config) as status, Client(status["control"], 30) as lab:
        assert "uncalibrated" in codes(lab.train())
        made = lab.calibrate(0)
        assert (lab.train()["calibration"]["id"], codes(lab.status().decision)) == (
            made["id"],
            set(),
        )
    with Run(tmp_path / "run") as run:
        before, after = (run.config(d["setup"]).calibration.file for d in run.decisions())
        again = replay(run, 1, None)["dwells"]
    assert (before, Calibration.load(after).digest) == (None, made["id"])
    assert again[0]["again"] == again[0]["recorded"]


def test_format_one_still_opens():
    gains = Calibration.load(ROOT / "tests/stored/calibration-1.json").gains()
    np.testing.assert_allclose(gains.of([0, 2], [1, 0]), [-10, 0.1j], atol=1e-9)


def test_format_one_keeps_its_id_and_says_that_it_was_not_checked():
    stored = Calibration.load(
        ROOT / "tests/stored/release-0.1/run/inputs/calibration-04464dfebb.json"
    )
    assert (stored.digest, stored.residual_deg, stored.flags()) == ("f29a027be6", None, [])


def test_crosstalk_shows_in_the_residual_and_in_every_result(tmp_path):
    config = bench(tmp_path, {"pixels": 32, "chains": 8}, crosstalk_db=-12, snr_db=10)
    made = calibrate(config)
    stored = json.loads((tmp_path / "c.json").read_text())
    assert (stored["version"], stored["path_phase_deg"]) == (3, None)
    assert stored["residual_deg"] > 3
    with in_thread(config) as status, Client(status["control"], PATIENCE_S) as lab:
        results = [made, lab.train(), lab.capture(1000)]
        accctl("capture", tmp_path / "s.npz", "--control", status["control"])
    np.save(tmp_path / "raw.npy", results[-1].samples)
    results.append(accctl_json("locate", tmp_path / "s.npz"))
    results.append(
        accctl_json("locate", tmp_path / "raw.npy", "--calibration", tmp_path / "c.json")
    )
    assert all("poor-calibration" in codes(result) for result in results)


@pytest.mark.parametrize(
    ("wiring", "place", "sim", "words"),
    [
        ("blocks", (12, 15.0), {}, "--range-m"),
        ("full", (15, None), {}, "as if the source were at 15."),
        ("interleaved", (12, None), {"iq_swapped": True}, "I and Q are swapped"),
    ],
)
def test_a_source_that_is_not_where_it_was_said_to_be(tmp_path, wiring, place, sim, words):
    array = {"pixels": 64, "chains": 4, "wiring": wiring}
    with Bench(bench(tmp_path, array, pixel_phase_deg=1, **sim)) as opened:
        put = opened.simulator.only_source
        opened.simulator.only_source = lambda *_: put(*place)
        (warning,) = Calibrator(opened).measure(12, None)["warnings"]
    assert words in warning["message"].replace("14.9", "15.0")


def test_uneven_pixels_hide_the_sources_place_and_the_result_says_so(tmp_path):
    made = calibrate(bench(tmp_path))
    assert (made["warnings"], "its range" in made["unchecked"]) == ([], True)


def test_the_receivers_flaws_stay_out_of_a_calibration(tmp_path):
    calibrate(bench(tmp_path, **dict.fromkeys(ERRORS, 0), dc_db=25, image_db=-20))
    pixels = Calibration.load(tmp_path / "c.json").gains().pixels
    np.testing.assert_allclose(pixels / pixels[0], 1, atol=0.02)


def test_a_calibration_keeps_the_scale_of_samples_and_of_the_snr(tmp_path):
    config = bench(tmp_path, snr_db=10, pixel_gain_db=0, chain_gain_db=0)
    calibrate(config)
    stored = json.loads((tmp_path / "c.json").read_text())
    np.testing.assert_allclose(stored["pixel_gain_db"] + stored["chain_gain_db"], 0, atol=0.05)
    for shift_db in 0, -30:  # earlier releases left the source's level in the gains
        shifted = [gain_db + shift_db for gain_db in stored["pixel_gain_db"]]
        (tmp_path / "c.json").write_text(json.dumps(stored | {"pixel_gain_db": shifted}))
        with training(config) as (trainer, _):
            assert trainer.train()["source_snr_db"] == pytest.approx([10, 10], abs=0.6)


@pytest.mark.parametrize(("sources", "snr_db"), [(8, -15), (2, 40)])
def test_a_healthy_bench_is_not_searched_for_echoes(tmp_path, sources, snr_db):
    config = bench(tmp_path, {"pixels": 64, "chains": 16}, sources, snr_db=snr_db)
    calibrate(config)
    with training(config) as (trainer, _):
        assert not suspected(trainer.typed.train().choice.measurement.found)
