import numpy as np
import pytest

from accctl.config.bench import AnglesSection
from accctl.dsp.angles.field import Field
from accctl.dsp.snapshot import Snapshot
from accctl.files.arrays.snapshots import read_snapshots
from accctl.geometry import Geometry
from accctl.objectives.angle.objective import AngleObjective
from tests.support import accctl, accctl_json, child_daemon, codes, gaussian, write_bench


def test_calibrate_train_capture_and_locate(tmp_path):
    keys = {
        "training": {"objective": "angle", "strategy": "adaptive"},
        "sim": {"angles_deg": [-14], "snr_db": 10, "pixel_phase_deg": 180, "chain_phase_deg": 180},
    }
    raw = write_bench(tmp_path, "raw.toml", **keys)
    accctl("calibrate", raw, "--angle-deg", 0, "--out", tmp_path / "c.json")
    shown = accctl("train", write_bench(tmp_path, calibration={"file": "c.json"}, **keys)).stdout
    assert "Calibration: c.json" in shown
    assert "-14.0" in shown or "-13.9" in shown
    with child_daemon(raw) as daemon:
        accctl("set", "3,4,7,9", "--control", daemon.status["control"])
        accctl("capture", tmp_path / "s.npz", "--control", daemon.status["control"])
    options = ["--calibration", tmp_path / "c.json", "--plot", tmp_path / "s.svg"]
    found = accctl_json("locate", tmp_path / "s.npz", *options)
    assert found["angles_deg"] == pytest.approx([-14], abs=0.2)
    assert "<svg" in (tmp_path / "s.svg").read_text()


def test_a_text_file_with_samples_down_its_rows(tmp_path):
    rng = np.random.default_rng(0)
    steering = np.exp(1j * np.pi * np.array([[6], [0], [1], [4]]) * np.sin(np.deg2rad(25)))
    np.savetxt(
        tmp_path / "y.csv",
        (3 * steering * gaussian(rng, 300) + gaussian(rng, 4, 300)).T,
        delimiter=",",
    )
    assert "--axes" in accctl("locate", tmp_path / "y.csv", status=2).stderr
    found = accctl_json(
        "locate", tmp_path / "y.csv", "--axes", "samples,pixels", "--pixels", "6,0,1,4"
    )
    assert found["angles_deg"] == pytest.approx([25], abs=0.2)


@pytest.mark.data
@pytest.mark.endurance
def test_the_measured_route(data, tmp_path):
    file = data / "kuleuven/route_8.npz"
    common = ["--truth", "angles_deg", "--spacing-wavelengths", 0.609]
    accctl(
        "calibrate", "--snapshots", file, "--places", "0-57", "--out", tmp_path / "c.json", *common
    )
    locate = ["locate", file, "--places", "58-116", "--sources", 1, *common]
    assert accctl_json(*locate)["median_error_deg"] == pytest.approx(15, abs=1)
    places = accctl_json(*locate, "--calibration", tmp_path / "c.json")["places"]
    with np.load(file) as stored:
        errors = [place["angles_deg"][0] for place in places] - stored["angles_deg"][58:]
    assert np.median(abs(errors)) <= 1.2


@pytest.mark.data
def test_any_32_adjacent_pixels_of_the_radar(data):
    (snapshot,) = read_snapshots(data / "radar/realData_demo.mat", None, None, None)
    field = Field(Geometry.line(86, 0.5))
    objective = AngleObjective(field, AnglesSection(estimator="bartlett", sources=2))
    uncounted = AngleObjective(field, AnglesSection(estimator="bartlett")).measure(
        Snapshot.plain(snapshot)
    )
    np.testing.assert_allclose(uncounted.found.angles_deg, [-0.06, 7.04], atol=0.02)
    for first in range(86 - 31):
        found = objective.measure(Snapshot.plain(snapshot[first : first + 32])).found
        np.testing.assert_allclose(found.angles_deg, [0, 7], atol=1)
        assert "coherent" in {flag.code for flag in found.flags}


def waves(pixels, angles_deg):
    return np.exp(1j * np.pi * np.outer(pixels, np.sin(np.deg2rad(angles_deg))))


def test_lobes_that_one_capture_cannot_tell_apart(tmp_path):
    """`adaptive` ends on these pixels, once another set has settled the lobes."""
    pixels = (np.arange(0, 256, 84)[:, None] + np.arange(4)).ravel()
    rng, truth = np.random.default_rng(0), np.linspace(-45, 45, 8)
    signals = 10 ** (-15 / 20) * waves(pixels, truth) @ gaussian(rng, 2, 8, 1000)
    np.save(tmp_path / "y.npy", signals + gaussian(rng, 2, 16, 1000))
    options = ["--sources", 8, "--estimator", "ml", "--pixels", ",".join(map(str, pixels))]
    for place in accctl_json("locate", tmp_path / "y.npy", *options)["places"]:
        assert "ambiguous" in codes(place)


@pytest.mark.parametrize("alike", [True, False])
def test_a_dc_offset_in_a_file_is_left_out_and_a_source_ahead_is_not(tmp_path, alike):
    rng = np.random.default_rng(0)
    samples = 3 * waves(range(8), [0, 20]) @ gaussian(rng, 2, 1000) + gaussian(rng, 8, 1000)
    np.save(tmp_path / "y.npy", samples + 10 * (1 if alike else gaussian(rng, 8, 1)))
    found = accctl_json("locate", tmp_path / "y.npy", "--estimator", "ml")
    assert found["angles_deg"] == pytest.approx([0, 20], abs=0.1)
    assert (codes(found), found["left_out"]) == ({"dc-offset"}, ["a tone at 0 Hz"])
