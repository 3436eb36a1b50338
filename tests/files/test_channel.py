import numpy as np
import pytest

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
