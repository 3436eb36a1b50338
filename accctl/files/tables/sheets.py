"""A workbook's sheet as delimited text, so that every table is read in one way."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from typing import Any, BinaryIO
from xml.etree import ElementTree

from accctl.errors import InputError, choose
from accctl.files.arrays.checks import parsing
from accctl.files.kinds import SPREADSHEET, kind_of
from accctl.files.text import MAX_TEXT_BYTES, decode

#: Starts the text of a sheet, whose delimiter is a tab. No text file may hold this character.
FROM_SHEET = "\x1f"
MAX_AREA = 4_000_000  # cells from A1 to the last one, all of which take memory
_MAX_UNPACKED_BYTES = 4 * MAX_TEXT_BYTES
_DATE = re.compile(r"\d{4}-\d\d-\d\d( [\d:.]+)?|(\d+ days?, )?\d\d?:\d\d:\d\d(\.\d+)?")

Cells = list[list[Any]]


def table_text(file: BinaryIO, sheet: str | None, decimal: str | None = None) -> str:
    """The text of a text file, or of a sheet. A line's number is then that of its row."""
    if kind_of(file) != SPREADSHEET:
        return decode(file)
    with parsing("spreadsheet"):
        rows = [[_text(cell, decimal) for cell in row] for row in _chosen(file, sheet)]
    if all(sum(map(bool, row)) < 2 for row in rows) and len({*map(_filled, rows)} - {None}) < 2:
        return "".join("".join(row) + "\n" for row in rows)  # perhaps whole lines of a CSV file
    return FROM_SHEET + "".join("\t".join(map(_quoted, row)).rstrip("\t") + "\n" for row in rows)


def date_hint(cell: str) -> str:
    """The end of a message about `cell`, if a spreadsheet has made a date or a time of it."""
    if not _DATE.fullmatch(cell):
        return ""
    return " (a spreadsheet has made a date or time of it: format it as text, and type it again)"


def _chosen(file: BinaryIO, name: str | None) -> Cells:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    unpacked = [file.seek(0, 2)]
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            unpacked += [member.file_size for member in archive.infolist()]
    if sum(unpacked) > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"above the limit of {_MAX_UNPACKED_BYTES >> 20} MiB unpacked; save the sheet alone"
        )
    file.seek(0)
    book = CalamineWorkbook.from_filelike(file)
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if name is not None:
        known = {each.name.strip(): each.name for each in sheets}
        return _cells(file, book, known[choose(name, known, "sheet")])
    shown = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    filled = {each: cells for each in shown if (cells := _cells(file, book, each))}
    tables = [each for each, cells in filled.items() if _has_numbers(cells)] or list(filled)
    if not tables:
        raise InputError("every sheet is empty or hidden")
    if len(tables) > 1:
        raise InputError(
            f"has the sheets {', '.join(map(repr, tables[:12]))}; name one after the file, "
            f"as in 'book.xlsx#{tables[0]}'"
        )
    return filled[tables[0]]


def _has_numbers(cells: Cells) -> bool:
    """Unlike a sheet of notes. Complex numbers and masks are text to a spreadsheet."""
    number = re.compile(r"[-+(\[]?\d[-+\d.,; eij()\]]*|(0x)?[\da-f]{4,}", re.IGNORECASE)
    texts = (str(cell).strip() for row in cells for cell in row)
    return any(number.fullmatch(text) and not _DATE.fullmatch(text) for text in texts)


def _cells(file: BinaryIO, book: Any, name: str) -> Cells:
    errors = list(_errors(file, name))
    sheet = book.get_sheet_by_name(name)
    if sheet.end is not None:
        _check_area(name, *sheet.end)
    cells: Cells = sheet.to_python(skip_empty_area=False)
    for row, column, text in errors:
        cells += [[] for _ in range(row + 1 - len(cells))]
        cells[row] += [""] * (column + 1 - len(cells[row]))
        cells[row][column] = text
    return cells if any(cell != "" for row in cells for cell in row) else []


def _errors(file: BinaryIO, name: str) -> Iterator[tuple[int, int, str]]:
    """The row, column and text of each error value in an .xlsx sheet.

    The library shows these as empty, and also formulas that have no stored value. A whole row or
    column of them would vanish unnoticed.
    """
    if not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return
        listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(each for each in listed if each.get("name") == name)
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        last = (0, 0)
        with archive.open(target[1:] if target[0] == "/" else f"xl/{target}") as stream:
            for _, cell in ElementTree.iterparse(stream):
                if cell.tag.endswith("}row"):
                    cell.clear()
                if not cell.tag.endswith("}c") or not len(cell):
                    continue
                place, value = cell.get("r", "A1"), cell.findtext("{*}v")
                row, column = _row_and_column(place)
                last = max(last[0], row), max(last[1], column)
                _check_area(name, *last)  # before the library takes the memory
                if cell.get("t") == "e":
                    yield row, column, value or "#N/A"
                elif not value and cell.get("t") != "str" and cell.find("{*}f") is not None:
                    raise InputError(
                        f"the formula in cell {place} of sheet {name!r} has no stored value; "
                        "open the file in a spreadsheet program, and save it"
                    )


def _row_and_column(place: str) -> tuple[int, int]:
    letters = place.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters[::-1]))
    return int(place[len(letters) :]) - 1, column - 1


def _check_area(name: str, row: int, column: int) -> None:
    if (row + 1) * (column + 1) > MAX_AREA:
        raise InputError(
            f"sheet {name!r} reaches row {row + 1} and column {column + 1}, past the limit of "
            f"{MAX_AREA:,} cells; clear any stray cell, or save a large array as .npy or .mat"
        )


def _text(cell: Any, decimal: str | None) -> str:
    if isinstance(cell, float):
        # A spreadsheet keeps 15 digits, so a longer number must not pass for a mask.
        text = f"{cell:.16e}" if abs(cell) >= 1e15 else repr(cell).removesuffix(".0")
        return text.replace(".", ",") if decimal == "comma" else text
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return " ".join(re.sub(r"[\x00-\x1f\ufeff]|_x000D_", " ", str(cell)).split()).removeprefix("'")


def _filled(row: list[str]) -> int | None:
    return next((column for column, cell in enumerate(row) if cell), None)


def _quoted(cell: str) -> str:
    return '"{}"'.format(cell.replace('"', '""')) if '"' in cell else cell
