import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from accctl.errors import InputError
from accctl.files import read_array

H = np.array([[1 + 2j, 3 - 4j], [5j, 6], [-7, 8 + 9j]])
EXTRAS = {"carrier": 3.5e9, "note": "measured", "tones": np.arange(4.0)}


def save_v73(path, variables):
    def store(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field in value:
                store(inner, field, value[field])
            return
        is_text = isinstance(value, str)
        array = np.atleast_2d(np.uint16(list(value.encode())) if is_text else value).T
        if array.dtype.kind == "c":
            array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
        group[name] = array
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")

    with h5py.File(path, "w", userblock_size=512) as root:
        for name, value in variables.items():
            store(root, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


SAVERS = {
    "a.NPZ": save_npz,
    "v4.MAT": lambda path, variables: savemat(path, variables, format="4"),
    "v6.mat": savemat,
    "v7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "v73.mat": save_v73,
}


@pytest.fixture
def saved(tmp_path):
    def saved(name, **variables):
        SAVERS[name](tmp_path / name, variables)
        return tmp_path / name

    return saved


@pytest.mark.parametrize("name", SAVERS)
def test_the_matrix_is_found_among_other_variables(saved, name):
    np.testing.assert_array_equal(read_array(saved(name, **EXTRAS, H=H)), H, strict=True)


@pytest.mark.parametrize("name", SAVERS)
def test_two_candidates_need_a_name(saved, name):
    path = saved(name, up=H, down=2 * H)
    with pytest.raises(InputError, match=r"up \(3 x 2\).*--variable.*\[sim\]"):
        read_array(path)
    with pytest.raises(InputError, match="did you mean 'down'"):
        read_array(path, variable="dwn")
    np.testing.assert_array_equal(read_array(path, variable="down"), 2 * H)


@pytest.mark.parametrize("name", ["v4.MAT", "v7.mat"])
def test_an_axis_does_not_stand_in_for_a_matrix_that_is_not_read(saved, name):
    path = saved(name, H=csc_matrix(H), tones=np.arange(4.0))
    with pytest.raises(InputError, match=r"sparse matrix.*--variable tones"):
        read_array(path)
    assert read_array(path, variable="tones").size == 4


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat", "v73.mat"])
def test_structs(saved, name):
    inner = {**EXTRAS, "G": 2 * H}
    np.testing.assert_array_equal(read_array(saved(name, s=inner, tones=np.arange(3.0))), 2 * H)
    path = saved(name, s=inner, H=H)
    np.testing.assert_array_equal(read_array(path), H)
    np.testing.assert_array_equal(read_array(path, variable="s.G"), 2 * H)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("share", [0.1, 0.6, 0.95])
def test_truncated(saved, name, share):
    path = saved(name, H=H)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="truncated"):
        read_array(path)


def test_a_wrong_tag_does_not_reach_scipy(saved):
    path = saved("v6.mat", H=H)
    tag = struct.pack("<II", 9, 48)
    path.write_bytes(path.read_bytes().replace(tag, struct.pack("<II", 200, 48)))
    with pytest.raises(InputError, match="damaged"):
        read_array(path)


@pytest.mark.parametrize("array", [H.astype(">c8"), np.asfortranarray(H), H.real.astype(np.int8)])
def test_npy(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    result = read_array(tmp_path / "h.npy")
    np.testing.assert_array_equal(result, array.astype(complex), strict=True)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[1, 2], [np.nan, 3]]), r"\[1, 0\].*nan"),
        (np.array([1, 1e200]), r"\[1\].*magnitudes"),
        (np.zeros((2, 2)), "zero"),
        (np.zeros((0, 2)), "empty"),
        (np.array(["a", "b"]), "not numbers"),
    ],
)
def test_unusable_values(tmp_path, array, message):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(InputError, match=message):
        read_array(tmp_path / "h.npy")


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap(), Trap()]))
    np.savez(tmp_path / "b.npz", h=np.array([Trap(), Trap()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match=r": .*pickle"):
            read_array(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_huge_arrays_are_refused_by_their_headers(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "h.npy")
    with h5py.File(tmp_path / "c.mat", "w", userblock_size=512) as root:
        root.create_dataset("h", (10**6, 10**6), "f8", chunks=(8, 8))
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    element = struct.pack("<II", 15, len(packed)) + packed
    (tmp_path / "d.mat").write_bytes(b"MATLAB".ljust(124) + b"\x00\x01IM" + element)
    for name in ("a.npy", "b.npz", "c.mat", "d.mat"):
        with pytest.raises(InputError, match="above the limit"):
            read_array(tmp_path / name)


def test_scipy_and_h5py_load_only_when_needed():
    code = "import sys, accctl.files; print(sorted({'scipy', 'h5py'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.data
@pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])
def test_complex_vectors_from_matlab(data, version):
    expected = [[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]
    np.testing.assert_array_equal(read_array(data / f"matlab/complex_{version}.mat"), expected)


@pytest.mark.data
@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_axes_from_matlab(data, version):
    path = data / f"matlab/array_{version}.mat"
    with pytest.raises(InputError, match="holds 4 arrays"):
        read_array(path)
    cube = read_array(path, variable="a2x2x2")
    assert cube[:, :, 0].tolist() == [[1, 3], [4, 2]]
    assert cube[:, :, 1].tolist() == [[1, 2], [3, 4]]


@pytest.mark.data
def test_other_outside_files(data):
    circle = read_array(data / "matlab/testcomplex_4.2c_SOL2.mat")
    np.testing.assert_allclose(circle, [np.exp(1j * np.pi / 4 * np.arange(9))], atol=1e-12)
    assert read_array(data / "radar/realData_demo.mat").shape == (1, 86)
    assert read_array(data / "kuleuven/route_8.npz").shape == (117, 8, 100)
