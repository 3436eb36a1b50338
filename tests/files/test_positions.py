import re
from contextlib import suppress

import numpy as np
import pytest
from scipy.io import savemat

from accctl.errors import InputError
from accctl.files import read_positions

WAVELENGTH_M = 0.0857
BOARD = np.array([[0, -0.043, 0.02], [0, 0, -0.025], [0, 0.0435, 0.01], [0, 0.09, 0.05]])


def rows(form, scale=1, order=range(4)):
    return "".join(
        form.format(n=n, m=n + 1, **dict(zip("xyz", BOARD[n] * scale, strict=True))) + "\n"
        for n in order
    )


XYZ = rows("{x:g},{y:g},{z:g}")


@pytest.fixture
def read(tmp_path):
    def read(text, pixels=4):
        (tmp_path / "places.csv").write_text(text, "utf-8")
        return read_positions(tmp_path / "places.csv", pixels, WAVELENGTH_M)

    return read


SAVED = {
    "bare": XYZ,
    "header": "x,y,z\n" + XYZ,
    "any order": "Z,X,Y\n" + rows("{z:g},{x:g},{y:g}"),
    "two bare": rows("{y:g} {z:g}"),
    "two named": "z,y\n" + rows("{z:g},{y:g}"),
    "whole mm": "y (mm),z (mm)\n" + rows("{y:g},{z:g}", 1000),
    "suffixes": "x_cm,y_cm,z_cm\n" + rows("{x:g},{y:g},{z:g}", 100),
    "joined": "PosXmm\tPosYmm\tPosZmm\n" + rows("{x:g}\t{y:g}\t{z:g}", 1000),
    "spaced units": "x [mm] y [mm] z [mm]\n" + rows("{x:g} {y:g} {z:g}", 1000),
    "unit once": "x,y,z (mm)\n" + rows("{x:g},{y:g},{z:g}", 1000),
    "in mm": "y in mm;z in mm\n" + rows("{y:g};{z:g}", 1000),
    "inches": "y (in),z (in)\n" + rows("{y:.9f},{z:.9f}", 1 / 0.0254),
    "wavelengths": "y/\u03bb,z/\u03bb\n" + rows("{y:.9f},{z:.9f}", 1 / WAVELENGTH_M),
    "row of units": "pixel,z,y\n,mm,mm\n" + rows("{n},{z:g},{y:g}", 1000),
    "unit in title": "Board 2, positions in mm\nx,y,z\n" + rows("{x:g},{y:g},{z:g}", 1000),
    "pitch in title": "Board 2, pitch 43 mm\n\nx,y,z\n" + XYZ,
    "numbers in title": "Board 2 x 2\nx y z\n" + rows("{x:g} {y:g} {z:g}"),
    "title alone": "Pixel positions of board 2\n" + XYZ,
    "title over spaces": "Our new board\n" + rows("{x:g} {y:g} {z:g}"),
    "comment header": "# z y\n" + rows("{z:e} {y:e}"),
    "comment with commas": "# columns: z_mm, y_mm\n" + rows("{z:e} {y:e}", 1000),
    "numbered": "y,pixel,z\n" + rows("{y:g},{n},{z:g}", order=[2, 0, 3, 1]),
    "from one": "Element No.,y,z\n" + rows("{m},{y:g},{z:g}", order=[3, 2, 1, 0]),
    "bare numbers": rows("{m},{x:g},{y:g},{z:g}", order=[1, 0, 2, 3]),
    "labels": rows("P{n},{x:g},{y:g},{z:g}"),
    "other columns": "name,row,y,z,cable,note\n" + rows("A{n},0,{y:g},{z:g},1.5,new cable"),
    "empty last column": "z,y,note\n" + rows("{z:g},{y:g},"),
    "many words": "name,type,state,maker,y,z\n" + rows("A{n},patch,good,us,{y:g},{z:g}"),
    "pandas": ",0,1,2\n" + rows("{n},{x:.1f},{y:.4f},{z:.4f}"),
    "pandas unindexed": "0,1,2\n" + rows("{x:.1f},{y:.4f},{z:.4f}"),
    "decimal commas": "Antennen\nx;y;z\n" + rows("{x:g};{y:g};{z:g}").replace(".", ","),
    "margin": ",,,\n,z,x,y\n" + rows(",{z:g},{x:g},{y:g}"),
    "printed": str(BOARD),
    "a column a pixel": "".join(" ".join(map(str, axis)) + "\n" for axis in BOARD.T),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_table_is_read_as_people_save_it(read, name, caplog):
    for pixels in (4, None):
        np.testing.assert_allclose(read(SAVED[name], pixels), BOARD, atol=1e-9)
    assert not caplog.text


def test_arrays_are_read_either_way_round(tmp_path):
    np.save(tmp_path / "a.npy", BOARD[:, 1:])
    np.savez(tmp_path / "b.npz", covariance=np.eye(4), positions_mm=BOARD * 1000)
    savemat(tmp_path / "c.mat", {"pos": BOARD.T, "fc": 3.5e9})
    for name in ("a.npy", "b.npz", "c.mat"):
        np.testing.assert_allclose(read_positions(tmp_path / name, 4, WAVELENGTH_M), BOARD)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows("{y:g},{z:g}", 1000), "may be in mm.*y_mm"),
        (rows("{y:g},{z:g}", 100), "may be in cm"),
        ("y_m,z_m\n" + rows("{y:g},{z:g}", 1000), "may be in mm"),
        ("y_mm,z_mm\n" + rows("{y:g},{z:g}"), "read in mm.*may be in m"),
        (rows("{y:g},{z:g}", order=[0, 1, 2, 1]), "pixels 1 and 3 .* same position"),
        (rows("{y:g},{z:g}", order=range(3)), "too few positions: 3 for 4"),
        (XYZ + "0,1,1\n", "too many positions: 5 for 4"),
        ("n,y,z\n" + rows("{n},{y:g},{z:g}", order=[0, 1, 1, 2]), "line 4: pixel 1 is on line 3"),
        ("n,y,z\n" + rows("{n},{y:g},{z:g}", order=[0, 1, 3]), "pixel 2 has no row"),
        (rows("{n},{y:g},{z:g}"), "counts up like pixel numbers"),
        (",y,z\n" + rows("{n},{y:g},{z:g}", order=[1, 0, 2, 3]), "out of order"),
        ("east,north,up\n" + XYZ, "name no axis"),
        ("east north up\n" + rows("{x:g} {y:g} {z:g}"), "name no axis"),
        ("x,y,height\n" + XYZ, "'height' is not x, y or z"),
        ("x (yd),y (yd),z (yd)\n" + XYZ, "known unit"),
        ("x,y,y\n" + XYZ, "two columns are headed y"),
        ("x,y,z\n" + rows("{n},{x:g},{y:g},{z:g}"), "3 headings.* 4 cells"),
        ("x,y,z\n" + XYZ.replace("0.0435", ""), "line 4, cell 2: the cell is empty"),
        ("x,y,z\n" + XYZ.replace("-0.043", "NaN"), "line 2, cell 2"),
        ("x,y,z\n" + XYZ.replace("-0.043,0.02", "tbd,tbd"), "line 2, cell 2"),
        ("y\tz\n1,000\t0\n2,000\t0\n3,000\t0\n4,000\t0\n", "write decimal points"),
        ("x,y,z\n", "no positions"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"places.csv: .*{cause}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("0\n0.5\n1\n1.5\n", "may be in .*wavelengths"),
        ("y_m\n0\n4.3\n8.6\n12.9\n", "may be in cm"),
        ("x,y\n" + rows("{y:g},{z:g}"), "head its columns y and z"),
    ],
)
def test_a_doubtful_table_is_read_with_a_notice(read, caplog, text, doubt):
    assert read(text).shape == (4, 3)
    assert re.search(doubt, caplog.text)


@pytest.mark.data
def test_a_real_sparse_array_raises_no_alarm(data, caplog):
    path = data / "lofar" / "planar_48.npz"
    with np.load(path) as stored:
        positions, hz = stored["positions_m"], stored["frequency_hz"]
    for carrier_hz in (10e6, hz, 240e6):
        assert np.array_equal(read_positions(path, 48, 299_792_458 / carrier_hz), positions)
    assert not caplog.text


def test_damaged_tables_give_positions_or_an_input_error(read):
    rng, pieces = (
        np.random.default_rng(0),
        [*'019.,;-e()[] \t\n"#xyz', "mm", "pixel", "nan", "j", ""],
    )
    for _ in range(250):
        text = list(rng.choice(list(SAVED.values())))
        for at in rng.integers(len(text), size=rng.integers(1, 5)):
            text[at] = rng.choice(pieces)
        with suppress(InputError):
            positions = read("".join(text[: rng.integers(3 * len(text))]), None)
            assert positions.shape[1] == 3
            assert np.isfinite(positions).all()
