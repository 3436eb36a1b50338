"""Every table as a workbook, and files of other kinds under a table's name."""

import datetime
import gzip
import io
import sqlite3
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import xlwt

from accctl.config.bench import BenchConfig
from accctl.errors import InputError
from accctl.files import read_channel, read_positions
from accctl.files.arrays.snapshots import read_snapshots, read_stamp
from accctl.files.tables.codewords import read_codewords
from accctl.files.tables.wiring import read_wiring
from accctl.records.inputs import keep
from tests.support import accctl, accctl_json, write_bench

H = np.array([[1.5 + 2j, -0.25 - 1j], [0.5 - 3.5j, 4 + 0.125j], [-2 + 1j, 1 / 3 - 0.5j]])
PARTS = [["re1", "im1", "re2", "im2"], *H.view(float).tolist()]
WIRING = [["Pixel", "Chain", "Channel"], [0, 0, 1101], [1, "1", "1202"], [2, 0, 1103.0]]
WIRED = {(0, 0): "1101", (1, 1): "1202", (2, 0): "1103"}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def xlsx(path, **sheets):
    book = openpyxl.Workbook()  # its first sheet stays empty
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def xls(path, **sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                sheet.write(row, column, cell)
    book.save(str(path))
    return path


def ods(path, **sheets):
    def cell(value):
        if isinstance(value, str):
            inside = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            inside = ">" if value is None else f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {inside}</table:table-cell>"

    def table(name, rows):
        body = (
            f"<table:table-row>{''.join(map(cell, r or [None]))}</table:table-row>" for r in rows
        )
        return f'<table:table table:name="{name}">{"".join(body)}</table:table>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        + "".join(table(*each) for each in sheets.items())
        + "</office:spreadsheet></office:body></office:document-content>"
    )
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    path.write_bytes(zipped(members | {"content.xml": content, "META-INF/manifest.xml": "<m/>"}))
    return path


def channel(path, **options):
    return read_channel(path, chains=2, **options).values[0, 0]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
@pytest.mark.parametrize("framed", [False, True])
def test_every_table_may_be_a_sheet(tmp_path, write, framed):
    def book(rows):
        if framed:  # a title, an empty row and column, and a sheet of notes
            rows = [["Board A, as built"], [], *([None, *row] for row in rows)]
        notes = {"Notes": [["Ask before changing"]]} if framed else {}
        return write(tmp_path / "table.dat", **notes, Data=rows)

    assert read_wiring(book(WIRING), 3, 2)[1] == WIRED
    codewords = read_codewords(book([["a", "b", "by"], [0, 2, "Ann"], ["0x60"], [0, 1]]), 3)[:2]
    assert codewords == [(2 + 2 * framed, [0, 2]), (3 + 2 * framed, [1, 2])]
    positions = book([["z (mm)", "y (mm)", "note"], [0, -43], [20.5, 0, "a, b"], [0, "4.3 cm"]])
    expected = [[0, -0.043, 0], [0, 0, 0.0205], [0, 0.043, 0]]
    np.testing.assert_allclose(read_positions(positions, 3, 0.086), expected)
    np.testing.assert_array_equal(channel(book(PARTS)), H)
    as_text = book([[str(value).strip("()").replace("j", "i") for value in row] for row in H])
    np.testing.assert_array_equal(channel(as_text), H)
    np.testing.assert_array_equal(read_snapshots(as_text, None, "pixels,samples", None)[0], H)
    assert read_stamp(as_text) == (None, None, False, [])


def test_a_sheet_is_chosen_after_the_path_and_a_run_keeps_the_choice(tmp_path):
    path = xlsx(tmp_path / "lab.xlsx", **{"Wiring v1.2": WIRING, "H": PARTS})
    with pytest.raises(InputError, match=r"sheets 'Wiring v1.2', 'H'.*xlsx#Wiring"):
        channel(path)
    with pytest.raises(InputError, match=r"unknown sheet 'wiring'; did you mean 'Wiring v1\.2'"):
        read_wiring(tmp_path / "lab.xlsx#wiring", 3, 2)
    np.testing.assert_array_equal(channel(path, variable="h"), H)
    array = {"pixels": 3, "chains": 2, "wiring": "lab.xlsx#wiring v1.2"}
    tables = {"codebook": {"families": ["CA"]}, "sim": {"channel": "lab.xlsx#H"}}
    bench = write_bench(tmp_path, array=array, **tables)
    keep(BenchConfig.load(bench), tmp_path / "kept", {})
    path.unlink()
    decision = accctl_json("train", next((tmp_path / "kept").glob("bench*")))
    assert decision["pixels"] in ([0, 1], [1, 2])
    (tmp_path / "a.csv").write_text("0,0\n")
    with pytest.raises(InputError, match="not a spreadsheet, so it has no sheet 'x'"):
        read_wiring(tmp_path / "a.csv#x", 3, 2)


def test_formulas_give_their_stored_values(tmp_path):
    path = xlsx(tmp_path / "w.xlsx", Data=[*WIRING[:3], ["=A3+1", "=B2", "=C2+2"]])
    with pytest.raises(InputError, match=r"formula in cell A4 .* no stored value"):
        read_wiring(path, 3, 2)
    with zipfile.ZipFile(path) as archive:
        members = {
            name: archive.read(name).replace(b"<v />", b"<v/>") for name in archive.namelist()
        }
    sheet = members["xl/worksheets/sheet2.xml"].replace(b"<v></v>", b"<v/>")
    for value in (2, 0, 1103):  # as a spreadsheet program saves them
        sheet = sheet.replace(b"<v/>", b"<v>%d</v>" % value, 1)
    path.write_bytes(zipped(members | {"xl/worksheets/sheet2.xml": sheet}))
    assert read_wiring(path, 3, 2)[1] == WIRED


@pytest.mark.parametrize(
    ("read", "rows", "message"),
    [
        ("wiring", [*WIRING, [2, 1, datetime.date(2024, 1, 2)]], "line 5.*made a date"),
        ("wiring", [*WIRING, [2, 1, datetime.time(1, 2)]], "line 5.*made a date or time"),
        ("wiring", [*WIRING, [2, 1, "#REF!"]], "line 5: '#REF!' is not a switch channel"),
        ("wiring", [["#N/A", "#N/A"], [0, 0], [1, 1]], "line 1: '#N/A'"),
        ("codewords", [[0, 1], [datetime.date(2024, 1, 2)]], "line 2.*made a date"),
        ("codewords", [["a", "b"], ["NaN", 1], [0, 2]], "line 2: 'NaN'"),
        ("codewords", [[0, 1], [1100]], "line 2.*start the mask with 0x"),
        (
            "channel",
            [*PARTS, [1.5, datetime.date(2024, 5, 1), 2, 3]],
            "line 5, cell 2.*made a date",
        ),
        ("channel", [*PARTS, ["#DIV/0!"] * 4], "line 5, cell 1: '#DIV/0!'"),
        ("channel", [["1+2i", "#N/A"], ["2+1i", "#N/A"], ["3+1i", "#N/A"]], "cell 2: '#N/A'"),
        ("channel", [*PARTS, [1.234, "2,5", 2, 3]], "--decimal"),
        ("channel", [], "every sheet is empty"),
    ],
)
def test_damaged_cells_are_named(tmp_path, read, rows, message):
    path = xlsx(tmp_path / "t.xlsx", Data=rows)
    with pytest.raises(InputError, match=message):
        READERS[read](path)


def test_a_decimal_comma_in_text_cells_leaves_numbers_alone(tmp_path):
    path = xlsx(tmp_path / "t.xlsx", Data=[["re", "im"], [1.234, "2,5"], ["3,25", 4]])
    np.testing.assert_array_equal(channel(path, decimal="comma"), [[1.234 + 2.5j], [3.25 + 4j]])


def test_a_stray_cell_takes_no_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="reaches row 1048576"):
        channel(tmp_path / "far.xlsx")


READERS = {
    "wiring": lambda path: read_wiring(path, 3, 2),
    "codewords": lambda path: read_codewords(path, 3),
    "positions": lambda path: read_positions(path, 3, 0.086),
    "channel": channel,
    "bench": BenchConfig.load,
}


def figure(path, ending):
    from matplotlib.figure import Figure

    Figure((1, 1)).savefig(path, format=ending)


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["h"] = H


def database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("create table t (x)")


def program(path):
    with Path(sys.executable).open("rb") as file:
        path.write_bytes(file.read(4096))


OTHERS = {
    "a PDF": lambda path: figure(path, "pdf"),
    "a PNG image": lambda path: figure(path, "png"),
    "a JPEG image": lambda path: figure(path, "jpg"),
    "an HDF5 file": hdf5,
    "an SQLite database": database,
    "an executable": program,
    "a Word document": lambda path: path.write_bytes(zipped({"word/document.xml": "<w/>"})),
    "a zip archive": lambda path: path.write_bytes(zipped({"wiring.csv": "0,0"})),
    "a truncated or damaged zip": lambda path: path.write_bytes(xlsx(path).read_bytes()[:900]),
    "a gzip archive": lambda path: path.write_bytes(gzip.compress(b"0,0")),
    "a web page": lambda path: path.write_text("<!DOCTYPE html><p>Sign in</p>"),
    "binary data": lambda path: path.write_bytes(np.random.default_rng(1).bytes(2000)),
}


@pytest.mark.parametrize("kind", OTHERS)
def test_another_kind_of_file_is_named(tmp_path, kind):
    OTHERS[kind](path := tmp_path / "table.csv")
    for read in READERS.values():
        with pytest.raises(InputError, match=rf"table\.csv: this is {kind}"):
            read(path)


def test_a_workbook_is_no_bench_file(tmp_path):
    done = accctl("train", xlsx(tmp_path / "w.xlsx", Data=WIRING), status=2)
    assert "this is a spreadsheet" in done.stderr
