"""Whole numbers sent as doubles, and captures saved for MATLAB."""

import numpy as np
import pytest
from scipy.io import loadmat

from accctl import InputError
from accctl.files.arrays.snapshots import read_snapshots, read_stamp, write_capture
from accctl.service.requests import OPS, Whole
from tests.support import accctl, accctl_json, gaussian

KINDS = [float, np.float64, np.float32, np.int16, np.uint64, np.longdouble, np.array]


@pytest.mark.parametrize("kind", KINDS)
def test_the_client_takes_whole_numbers_of_any_type(lab, kind):
    assert lab.set([kind(pixel) for pixel in range(16)]).startswith("ffff00")
    assert lab.capture(kind(256)).samples.shape == (16, 256)


def test_the_client_takes_an_array_of_doubles(lab):
    lab.set(np.linspace(0, 255, 16))
    assert lab.status().pixels == [*range(0, 256, 17)]


@pytest.mark.parametrize(
    "wrong", [256.5, True, np.True_, np.float32(0.5), np.nan, np.inf, 1e300, "20", 20j, np.ones(1)]
)
def test_the_client_refuses_the_rest(lab, wrong):
    with pytest.raises(InputError, match=r"samples: .* is not a whole number"):
        lab.capture(wrong)
    with pytest.raises(InputError, match="not a whole number") as caught:
        lab.set([wrong, *range(30, 45)])
    assert caught.value.code == "bad-pixels"


def test_the_wire_takes_whole_doubles_alone(peer):
    reply = peer.ask({"op": "set", "args": {"pixels": [float(pixel) for pixel in range(16)]}})
    assert str(reply["result"]["pixels"]) == str([*range(16)])
    assert peer.ask({"op": "capture", "args": {"samples": 256.0}})["result"]["shape"] == [16, 256]
    for wrong in (256.5, True, "256", float("nan"), float("inf"), 1e300):
        error = peer.ask({"op": "capture", "args": {"samples": wrong}})["error"]
        assert error["code"] == "bad-input"
        assert error["message"].endswith("is not a whole number")


def test_no_argument_is_a_bare_integer():
    kinds = [str(field.annotation) for op in OPS.values() for field in op.model_fields.values()]
    assert not [kind for kind in kinds if "int" in kind.replace(str(Whole), "")]


@pytest.mark.parametrize(("calibration", "warnings"), [("", ""), ("3fa9", "clipping gap")])
def test_a_mat_file_keeps_what_a_capture_belongs_to(tmp_path, calibration, warnings):
    samples = gaussian(np.random.default_rng(0), 2, 5).astype(np.complex64)
    shot = {"samples": samples, "shape": [2, 5], "pixels": [3, 7], "chains": [1, 0]}
    shot |= {"calibration": calibration, "warnings": warnings, "captured_ns": 2**60 + 1}
    with (file := tmp_path / "shot.mat").open("wb") as stream:
        write_capture(stream, ".mat", shot)
    assert np.array_equal(loadmat(file)["samples"], samples)
    assert loadmat(file)["captured_ns"].item() == 2**60 + 1
    assert np.array_equal(read_snapshots(file, None, None, None), [samples])
    assert read_stamp(file) == ([3, 7], [1, 0], bool(calibration), warnings.split())


@pytest.mark.endurance
def test_locate_reads_a_captured_mat_file(lab, tmp_path):
    lab.set(range(0, 32, 2))
    accctl("capture", "shot.MAT", "--control", lab.address, cwd=tmp_path)
    np.save(tmp_path / "bare.npy", loadmat(tmp_path / "shot.MAT")["samples"])
    told = ("bare.npy", "--pixels", ",".join(map(str, range(0, 32, 2))))
    found = [
        accctl_json("locate", *file, "--sources", 1, cwd=tmp_path) for file in (["shot.MAT"], told)
    ]
    assert found[0] == found[1]
