import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from accctl.errors import InputError
from accctl.files import read_array

H = np.array([[1.5 + 2j, -0.25 - 1j], [0.5 - 3.5j, 4 + 0.125j], [-2 + 1j, 0.75 - 0.5j]])
CLEAN = "1.5+2j,-0.25-1j\n0.5-3.5j,4+0.125j\n-2+1j,0.75-0.5j\n"
ROWS = CLEAN.splitlines()
PARTS = "1.5,2,-0.25,-1\n0.5,-3.5,4,0.125\n-2,1,0.75,-0.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",").replace("j", "i")
SPACED = "   1.5 + 2.0i  -0.25 - 1.0i\n   0.5 - 3.5i   4.0 + 0.125i\n  -2.0 + 1.0i   0.75 - 0.5i\n"


def each_row(template, text=CLEAN):
    lines = text.splitlines()
    return "".join(template.format(row, n=n, m=n + 1) + "\n" for n, row in enumerate(lines))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "H.CSV"
        path.write_text(text, encoding="utf-8")
        return read_array(path, **options)

    return read


SAME = {
    "clean": CLEAN,
    "no final line break": CLEAN.strip(),
    "upper case": CLEAN.replace("j", "I"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas, tabs": GERMAN.replace(";", "\t"),
    "decimal commas, spaces": GERMAN.replace(";", " "),
    "decimal commas, quoted": each_row('"{}"', GERMAN).replace(";", '","'),
    "sep line": "sep=;\n" + GERMAN,
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "trailing delimiters": each_row("{},,"),
    "starts in column B": "Title,,\n,a,b\n" + each_row(",{}"),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "title and header": "Channel at 3.5 GHz, run 2\n2024-05-01\nuser 1,user 2\n" + CLEAN,
    "title with numbers": "Run 7\n" + SPACED,
    "settings above": "carrier,3.5e9\n" + CLEAN,
    "comments": "# 3 2\n" + CLEAN + "% end\n",
    "pandas": ",0,1\n" + each_row("{n},({})").replace("j,", "j),("),
    "pandas, no index": "0,1\n" + CLEAN,
    "pandas, no header": each_row("{n},{}"),
    "pandas, saved twice": ",Unnamed: 0,0,1\n" + each_row("{n},{n},{}"),
    "pandas, printed": "   0   1\n" + each_row("{n}  {}").replace(",", "  "),
    "named index": "Pixel,1,2\n" + each_row("{m},{}"),
    "index at the end": "a,b,pixel\n" + each_row("{},{n}"),
    "index under a title": "Run1 of two\n" + each_row("{n} {}").replace(",", " "),
    "row labels": "name,a,b\n" + each_row("pixel {n},{}"),
    "row labels, numbered header": ",0,1\n" + each_row("p{n},{}"),
    "parts": "re1,im1,re2,im2\n" + PARTS,
    "parts in a comment": "# Re(h1) Im(h1) Re(h2) Im(h2)\n" + PARTS.replace(",", " "),
    "parts with an index": "pixel,I1,Q1,I2,Q2\n" + each_row("{n},{}", PARTS),
    "parts by a letter": "h1r,h1i,h2r,h2i\n" + PARTS,
    "parts under users": "user 1,,user 2,\nreal,imag,real,imag\n" + PARTS,
    "parts in blocks": "aRe,bRe,aIm,bIm\n1.5,-0.25,2,-1\n0.5,4,-3.5,0.125\n-2,0.75,1,-0.5\n",
    "pairs": "(1.5,2) (-0.25,-1)\n(0.5,-3.5) (4,0.125)\n(-2,1) (0.75,-0.5)\n",
    "j in front": "1.5+j2,-0.25-j\n0.5 - j*3.5,4+j0.125\n-2+j,0.75-0.5*j\n",
    "disp": "H =\n\n" + SPACED,
    "disp, commas": SPACED.replace("i  ", "i,"),
    "disp, scaled blocks": "H =\n 1.0e+01 *\n Column 1\n.15 + .2i\n.05 - .35i\n-.2 + .1i\n"
    " Column 2\n-.025 - .1i\n.4 + .0125i\n.075 - .05i\n",
    "literal": "H = [" + "; ".join(ROWS) + "];",
    "literal on lines": "H = [\n" + SPACED + "];\n",
    "literal continued": "[1.5+2i, ...\n -0.25-1i;\n" + ";\n".join(ROWS[1:]) + "]",
    "bracketed rows": each_row("[{}]"),
    "bracketed rows, decimal commas": each_row("[{}]", GERMAN),
    "bracketed cells": each_row("[{}]").replace(",", "],["),
    "list": str(H.tolist()),
    "json": json.dumps(H.astype(str).tolist(), indent=1),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_matrix(read, form):
    np.testing.assert_allclose(read(SAME[form]), H, rtol=1e-15, strict=True)


@pytest.mark.parametrize("delimiter", [" ", ",", ";", "\t"])
@pytest.mark.parametrize("fmt", ["%.18e", "%g", "%10.4f", "%s", ["%.3f %+.3fj"] * 2])
def test_savetxt(read, fmt, delimiter):
    text = io.StringIO()
    np.savetxt(text, H, fmt=fmt, delimiter=delimiter, header="a channel")
    np.testing.assert_array_equal(read(text.getvalue()), H)


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("shape", [(12,), (13,), (40,), (5, 1), (4, 9), (2, 3, 7), (1, 3, 2)])
@pytest.mark.parametrize("kind", ["complex128", "complex64", "small", "short", "real"])
def test_printed_arrays_with_wrapped_rows(read, show, shape, kind):
    real, imaginary = np.random.default_rng(1).normal(size=(2, *shape))
    array = real + 1j * imaginary
    forms = {"small": array * 1e-7, "short": array.round(1), "real": real}
    array = forms[kind] if kind in forms else array.astype(kind)
    np.testing.assert_allclose(read(show(array)), np.atleast_2d(array), rtol=1e-5, strict=False)


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("1,5\n2,5\n", "comma", [[1.5], [2.5]]),
        ("1,5\n2,5\n", "Point", [[1, 5], [2, 5]]),
        ("1,5\n2,05\n", None, [[1.5], [2.05]]),
        ("1,5+2,5i\n2,5-1,5i\n", None, [[1.5 + 2.5j], [2.5 - 1.5j]]),
        ("re,im\n1,5\n7,5\n", None, [[1 + 5j], [7 + 5j]]),
        ("1,234;2,345\n", None, [[1.234, 2.345]]),
        ("1,234\t2,345\n", "point", [[1234, 2345]]),
        ("1.234,5;2,5\n", "comma", [[1234.5, 2.5]]),
        ("1,2,3\n4,5,6\n", None, [[1, 2, 3], [4, 5, 6]]),
        ("1.5,2\n4.5,5\n", None, [[1.5, 2], [4.5, 5]]),
        ("1\n0.5+1i\n-i\n", None, [[1], [0.5 + 1j], [-1j]]),
        ("0\n(1+2j)\n3j\n", None, [[1 + 2j], [3j]]),
        ("1,1\n2+1i,3+1i\n", None, [[1, 1], [2 + 1j, 3 + 1j]]),
    ],
)
def test_small_tables(read, text, decimal, expected):
    np.testing.assert_array_equal(read(text, decimal=decimal), np.array(expected), strict=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b\n\n", "no numbers"),
        ("# magnitude in dB, and phase\n" + PARTS, "magnitudes and phases"),
        ("u1 (dB),u2 (dB)\n-3.5,-20.5\n-4.5,-21.5\n", "decibels"),
        ("y (m),u1\n0.0,1.5+1j\n0.04,2.5+1j\n", "column 1.*coordinate"),
        ("# real\n1.5 2.5\n3.5 4.5\n# imag\n5.5 6.5\n7.5 8.5\n", "line 5.*2 equal blocks"),
        ("0.0,0.0\n0.0,0.0\n", "every value is zero"),
        ("1,5\n2,5\n", "line 1.*--decimal"),
        ("Run, 2\n1,5\n2,5\n", "line 2.*--decimal"),
        ("1,234\t2,345\n", "line 1.*thousands.*--decimal"),
        ("1,5;2\n2.5;3\n", "line 1.*line 2.*--decimal"),
        ("1.5+2x,1+1j\n" + CLEAN, "line 1, cell 1"),
        ("1.5+2jand-1j\n" + CLEAN, "line 1, cell 1"),
        ("oops,1+1j\n" + CLEAN, "line 1, cell 1"),
        ("a,b\n,1+1j\n" + CLEAN, "line 2, cell 1.*empty"),
        ("nan,nan\n" + CLEAN, "line 1, cell 1"),
        ("(nan+nanj)\n(1+2j)\n", "line 1, cell 1"),
        ("NaN + NaNi\n1 + 2i\n", "line 1, cell 1"),
        ("#N/A,#N/A\n" + CLEAN, "line 1, cell 1"),
        ("O.5\n0.25\n0.75\n", "line 1, cell 1"),
        ("oops,0.5\n0.25,0.5\n0.75,0.5\n", "line 1, cell 1"),
        ("1+1j\n" + CLEAN, "line 1 has 1 cells"),
        ("3,2\n" + CLEAN, "line 1.*header or values"),
        (CLEAN + "1+1j,inf\n", "line 4, cell 2"),
        (CLEAN + "1+1j,1e999\n", "line 4, cell 2"),
        (CLEAN + "total,1+1j\n", "line 4, cell 1"),
        (CLEAN + "1+1j,(0.5)\n", "line 4, cell 2"),
        (CLEAN + "1+1j\n", "line 4 has 1 cells"),
        (CLEAN + "1+1j,0.5", "line 4.*truncated"),
        (str(H)[:-1], "truncated"),
        (str(np.ones((99, 99))), "line 1|line 4"),
        (str(np.ones(9999)), "left out"),
        ("[" + "; ".join(ROWS) + "]'", "outside"),
        (f"{H}\nG =\n{H}", "line 4.*outside"),
        ("H(:,:,1) =\n" + SPACED + "H(:,:,2) =\n" + SPACED, "several"),
        ("Columns 1 through 2\n" + SPACED + "Column 3\n1 + 1i\n", "line 5.*columns"),
        ("pixel,a\n0,1+1j\n2,1+2j\n", "line 3.*row number"),
        ("pixel,user,re,im\n0,0,1,2\n0,0,3,4\n", "line 3.*line 2 too"),
        ("0.0,0.3\n1.0,0.1\n2.0,0.7\n3.0,0.2\n", "counts up"),
        ("position,a,b\n" + each_row("0.{m},{}"), "column 1.*coordinate"),
        ("# real and imaginary parts\n" + PARTS, "line 1.*head every column"),
        ("mag1,phase1,mag2,phase2\n" + PARTS, "'mag1' has values below 0"),
        ("re,0.5,0.25\nim,0.75,0.5\n", "line 1"),
    ],
)
def test_refusals_name_the_file_and_the_place(read, text, message):
    with pytest.raises(InputError, match=rf"H\.CSV: .*({message})"):
        read(text)


def test_too_many_cells(read, monkeypatch):
    monkeypatch.setattr("accctl.files.tables.rows.MAX_CELLS", 5)
    with pytest.raises(InputError, match="limit of 5"):
        read(CLEAN)


PIECES = [*'0123456789.,;+-eij()[] \t\n"#*', "re", "im", "nan", "sep=", "Column 1\n", "1+2j", "..."]
STARTS = [b"", b"\x93NUMPY\x01\x00", b"PK\x03\x04", b"\xff\xfe", b" " * 124 + b"\x00\x01IM"]


@settings(max_examples=300)
@given(
    st.one_of(
        st.tuples(st.sampled_from(STARTS), st.binary()).map(b"".join),
        st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode),
        st.text().map(str.encode),
    ),
    st.sampled_from(["any.csv", "any.mat"]),
)
def test_any_bytes_give_an_array_or_an_input_error(tmp_path_factory, content, name):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(content)
    try:
        result = read_array(path)
    except InputError as error:
        result = str(error)
    if isinstance(result, str):
        assert result.startswith(str(path))
    else:
        assert result.dtype == np.complex128
        assert np.isfinite(result).all()
