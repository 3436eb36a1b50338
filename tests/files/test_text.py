import pytest

from accctl.errors import InputError
from accctl.files import read_rows, read_text

TEXT = "# Kanäle, 3 µs, 5 €\npixels = 8\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"],
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("name", "message"),
    [("missing", "no such file"), ("", "folder"), ("binary", "line 2"), ("huge", "64 MiB")],
)
def test_unreadable(tmp_path, name, message):
    (tmp_path / "binary").write_bytes(b"text\nthen \x01\x02")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(65 * 2**20)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_text(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        "\npixel,chain\n\n0,1\n2,3\n",
        "sep=;\npixel;chain;\n;;\n0;1;\n2;3;\n",
        '\n"pixel", "chain"\n,\n"0", "1"\n 2 , 3 ',
        "\n\tpixel\tchain\n\n\t0\t1\n\t2\t3\n",
        "\npixel  chain\n\n  0    1\n  2    3\n",
    ],
)
def test_rows(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    expected = [(2, ["pixel", "chain"]), (4, ["0", "1"]), (5, ["2", "3"])]
    assert read_rows(tmp_path / "a.csv") == expected


def test_quoted_line_breaks(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text('Wiring, rev 2\n0;1;"loose,\nfixed"\n2;3;ok\n')
    assert read_rows(path)[1:] == [(2, ["0", "1", "loose, fixed"]), (4, ["2", "3", "ok"])]
    path.write_text('0;1\n2;"3\n4;5\n')
    with pytest.raises(InputError, match=r"line 2.*quote"):
        read_rows(path)
