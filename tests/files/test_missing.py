"""NaN in a channel file."""

import numpy as np
import pytest
from scipy.io import savemat

from accctl.errors import InputError
from accctl.files import read_channel
from tests.support import gaussian

WHOLE = gaussian(np.random.default_rng(1), 8, 2).round(3)
GAPPED, ZEROED = WHOLE.copy(), WHOLE.copy()
for gap in (0, (5, 1)):
    GAPPED[gap], ZEROED[gap] = complex(np.nan, np.nan), 0


def as_matlab(path):
    cells = [[f"{h.real:g}{h.imag:+g}i".replace("nan", "NaN") for h in row] for row in GAPPED]
    path.write_text("NaN marks a dead pixel\n" + "".join(",".join(row) + "\n" for row in cells))


def as_touchstone(folder):
    folder.mkdir()
    for pixel, row in enumerate(GAPPED):
        s = np.zeros((3, 3), complex)
        s[0, 1:] = row
        lines = [" ".join(map(str, each)) for each in s.view(float)]
        text = "! accctl channel 1: ports 1:2-3, frequencies 1\n# GHz S RI\n3.5 "
        (folder / f"pixel{pixel}.s3p").write_text(text + "\n".join(lines) + "\n")


SAVERS = {
    "sweeps": as_touchstone,
    "h.npy": lambda path: np.save(path, GAPPED),
    "h.mat": lambda path: savemat(path, {"H": GAPPED}),
    "h.txt": lambda path: np.savetxt(path, GAPPED),
    "parts.csv": lambda path: np.savetxt(
        path, GAPPED.view(float), "%g", ",", header="re1,im1,re2,im2"
    ),
    "matlab.csv": as_matlab,
}


@pytest.mark.parametrize("name", SAVERS)
def test_nan_is_accepted_on_dead_pixels_alone(tmp_path, name):
    SAVERS[name](path := tmp_path / name)
    read = read_channel(path, chains=4, dead_pixels=[0, 3, 5])
    np.testing.assert_allclose(read.values[0, 0], ZEROED)
    advice = r"NaN on pixel 5 .*dead_pixels = \[0, 3, 5\].*--dead-pixels 0,3,5"
    with pytest.raises(InputError, match=advice):
        read_channel(path, chains=4, dead_pixels=[0, 3])


@pytest.mark.parametrize(
    ("where", "value", "cause"),
    [((slice(None), 1), np.nan, "every pixel.*user 1"), ((3, 0), np.inf, r"\[3, 0\].*inf")],
)
def test_a_missing_user_or_infinity_is_no_dead_pixel(tmp_path, where, value, cause):
    values = WHOLE.copy()
    values[where] = value
    np.save(tmp_path / "h.npy", values)
    with pytest.raises(InputError, match=cause):
        read_channel(tmp_path / "h.npy", chains=4, dead_pixels=[3])
