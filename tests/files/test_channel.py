import re
from itertools import permutations

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from accctl.errors import InputError
from accctl.files import read_channel

CUBE = np.arange(48).reshape(3, 8, 2) + 1j
H = CUBE[0]


@pytest.fixture
def read(tmp_path):
    def read(array, **options):
        np.save(tmp_path / "h.npy", array)
        return read_channel(tmp_path / "h.npy", chains=4, **options).values[:, 0]

    return read


@pytest.mark.parametrize(
    ("array", "options", "expected"),
    [
        (H, {}, CUBE[:1]),
        (CUBE, {"pixels": 8}, CUBE),
        (H.T, {"pixels": 8}, CUBE[:1]),
        (H.T, {"axes": "Users, PIXELS"}, CUBE[:1]),
        (CUBE.transpose(1, 2, 0), {"axes": "pixels,users,time"}, CUBE),
        (CUBE[:, :, 0], {"axes": "time,pixels"}, CUBE[:, :, :1]),
        (H[:, 0], {}, CUBE[:1, :, :1]),
        (H[:, :1], {}, CUBE[:1, :, :1]),
        (H[:, :1].T, {}, CUBE[:1, :, :1]),
        (CUBE.reshape(6, 8), {}, CUBE.reshape(1, 6, 8)),
    ],
)
def test_axes(read, array, options, expected):
    channel = read(array, **options)
    np.testing.assert_array_equal(channel, expected, strict=True)
    assert channel.flags.c_contiguous


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (H.T, {}, r"2 x 8.*4 chains.*--axes users,pixels.*\[sim\]"),
        (CUBE.transpose(1, 2, 0), {"pixels": 8}, "8 x 2 x 3.*--axes pixels,users,time"),
        (H, {"pixels": 16}, "8 pixels, not the array's 16"),
        (H, {"pixels": 8, "axes": "users,pixels"}, "2 pixels"),
        (H, {"axes": "time,pixels,users"}, "names 3"),
        (H, {"axes": "pixels,pixels"}, "twice"),
        (H, {"axes": "pixles,users"}, "did you mean 'pixels'"),
        (H, {"decimal": "dot"}, "point, comma"),
        (CUBE[None], {}, "1 x 3 x 8 x 2"),
    ],
)
def test_unclear_axes(read, array, options, message):
    with pytest.raises(InputError, match=rf"h\.npy: .*{message}"):
        read(array, **options)


WIDE = np.arange(3 * 5 * 8 * 2).reshape(3, 5, 8, 2) + 1j  # (time, subcarriers, pixels, users)
HZ = 2.4e9 + 1e6 * np.arange(5)


def save(path, **variables):
    if path.suffix == ".npz":
        np.savez(path, **variables)
    elif path.stem == "v73":
        with h5py.File(path, "w") as file:
            for name, value in variables.items():
                file[name] = np.atleast_2d(value).T
    else:
        savemat(path, {"results": variables} if path.stem == "struct" else variables)
    return path


@pytest.mark.parametrize("count", [2, 3, 4])
def test_named_axes_may_stand_in_any_order(tmp_path, caplog, count):
    names = ["time", "subcarriers", "pixels", "users"]
    for order in permutations(range(4), count):
        if 2 in order:
            kept = WIDE[tuple(slice(None if axis in order else 1) for axis in range(4))]
            np.save(tmp_path / "h.npy", np.einsum(kept, range(4), order))
            axes = ",".join(names[axis] for axis in order)
            channel = read_channel(tmp_path / "h.npy", chains=4, axes=axes)
            np.testing.assert_array_equal(channel.values, kept, strict=True)
            assert channel.frequencies_hz is None
    assert not caplog.text


@pytest.mark.parametrize("name", ["h.npz", "h.mat", "struct.mat", "v73.mat"])
@pytest.mark.parametrize("order", ["tpus", "tspu", "stpu", "pus"])
def test_frequencies_mark_the_axis_of_subcarriers(tmp_path, caplog, name, order):
    kept = WIDE if "t" in order else WIDE[:1]
    shuffled = [2, 3, 4, 0, 1]  # as an FFT leaves them
    path = save(
        tmp_path / name,
        H=np.einsum(f"tspu->{order}", kept[:, shuffled]),
        frequencies_hz=HZ[shuffled],
        positions_m=np.ones((8, 3)),
    )
    channel = read_channel(path, chains=4)
    np.testing.assert_array_equal(channel.values, kept, strict=True)
    np.testing.assert_array_equal(channel.frequencies_hz, HZ)
    assert not caplog.text


@pytest.mark.parametrize(
    ("shape", "frequencies", "pixels", "read_as", "warning"),
    [
        ((32, 8, 6), 0, None, (32, 1, 8, 6), "32 instants x 8 pixels x 6 users.*--axes"),
        ((32, 8, 6), 0, 8, (32, 1, 8, 6), "subcarriers,pixels,users"),
        ((6, 8, 6), 6, 8, (6, 1, 8, 6), "6 instants"),
        ((8, 2), 5, 8, (1, 1, 8, 2), "If it has subcarriers"),
        ((32, 8, 6), 6, None, (1, 6, 32, 8), "32 pixels x 8 users x 6 subcarriers, by its freq"),
        ((32, 8, 2, 6), 6, None, (32, 6, 8, 2), "32 instants x 8 pixels"),
        ((32, 8, 2, 6), 6, 8, (32, 6, 8, 2), None),
        ((32, 8, 6), 6, 32, (1, 6, 32, 8), None),
        ((1, 8, 6), 0, None, (1, 1, 8, 6), None),
    ],
)
def test_a_file_that_could_be_read_otherwise_warns(
    tmp_path, caplog, shape, frequencies, pixels, read_as, warning
):
    beside = {"frequencies_hz": 1e9 + np.arange(frequencies)} if frequencies else {}
    path = save(tmp_path / "h.npz", H=np.full(shape, 1j), **beside)
    assert read_channel(path, chains=4, pixels=pixels).values.shape == read_as
    assert re.search(warning, caplog.text) if warning else not caplog.text


@pytest.mark.parametrize(
    ("shape", "frequencies_hz", "options", "message"),
    [
        ((32, 8, 6), [], {"pixels": 32}, "pixels,users,time.*--axes pixels,users,subcarriers"),
        ((3, 8, 2, 5), [], {}, "--axes time,pixels,users,subcarriers"),
        ((5, 8, 2, 5), HZ, {}, "5 x 8 x 2 x 5; name its axes"),
        ((8, 2, 3, 5), HZ, {"pixels": 8}, "--axes pixels,users,time,subcarriers"),
        ((8, 6), HZ, {"axes": "pixels,subcarriers"}, "5 values.*6 subcarriers"),
        ((8, 2, 3), [1, np.nan, 2], {}, "finite"),
        ((8, 2, 3), np.float32([6e10, 6e10 + 1, 7e10]), {}, "twice.*64-bit"),
        ((1, 3, 8, 2, 5), HZ, {}, "at most"),
    ],
)
def test_unclear_subcarriers(tmp_path, shape, frequencies_hz, options, message):
    beside = {"frequencies_hz": frequencies_hz} if len(frequencies_hz) else {}
    path = save(tmp_path / "h.npz", H=np.full(shape, 1j), **beside)
    with pytest.raises(InputError, match=rf"h\.npz: .*{message}"):
        read_channel(path, chains=4, **options)


@pytest.mark.data
@pytest.mark.parametrize("name", ["kuleuven/four_users_wideband.npz", "wifi/80mhz_4x4.npz"])
def test_measured_bands_need_no_options(data, caplog, name):
    channel = read_channel(data / name, chains=2)
    with np.load(data / name) as stored:
        order = np.argsort(stored["frequencies_hz"])
        expected = np.moveaxis(stored["channel"][..., order], 3, 1)
        np.testing.assert_array_equal(channel.frequencies_hz, stored["frequencies_hz"][order])
    np.testing.assert_array_equal(channel.values, expected)
    assert not caplog.text
