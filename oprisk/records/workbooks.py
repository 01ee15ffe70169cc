"""The first step, load, for workbooks: each sheet as a grid of cells with their formats.

Formats matter because they may be the only place where a currency or a unit is written.
"""

import io
import re
import struct
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, lru_cache
from itertools import count, repeat
from typing import Any
from xml.etree import ElementTree

import numpy as np

from oprisk.core.errors import InputError
from oprisk.records.grid import TEXT, Grid, Limits, Row, Style, grid_of, is_number, row_of, text_of
from oprisk.records.questions import Inquiry
from oprisk.records.words import shown_by_format

UNCALCULATED = "#NOT CALCULATED"
_style = lru_cache(maxsize=4096)(Style)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def load_workbook(data: bytes, limits: Limits, inquiry: Inquiry) -> list[Grid]:
    """Every sheet of an xlsx, xlsb, xls or ods workbook, which is known by its contents."""
    try:
        if not data.startswith(b"PK"):
            return list(_xls(data, limits))
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > limits.unpacked:
            raise InputError(f"The workbook unpacks to over {limits.unpacked / 1e6:,.0f} MB.")
        if "content.xml" in archive.namelist():
            return list(_ods(archive, limits))
        if "xl/workbook.bin" in archive.namelist() or b"purl.oclc" in archive.read("_rels/.rels"):
            inquiry.find("formats-unseen")
            return list(_values_alone(data, archive, limits))
        return list(_xlsx(data, limits))
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # Damage raises anything, even a panic that is no Exception.
        raise InputError(
            "The file is not a workbook, or is damaged or locked. "
            "Save it again as an xlsx workbook without a password, or as CSV."
        ) from error


def _merged(grid: Grid, merges: Iterable[tuple[int, int, int, int]], **about: Any) -> Grid:
    """A merged cell's text goes to each of its rows. A merge has two lines and two columns."""
    for top, bottom, left, right in merges:
        first, end = np.searchsorted(grid.lines, [top, bottom + 1])
        if first < end and grid.lines[first] == top and left < grid.cells.shape[1]:
            style = grid.styles[first, left]
            grid.cells[first:end, left + 1 : right + 1] = ""
            grid.cells[first + 1 : end, left] = grid.cells[first, left]
            grid.styles[first + 1 : end, left] = _style(style.code, style.struck, True)
    return replace(grid, **about)


def _row(line: int, cells: dict[int, tuple[str, Style]]) -> Row:
    """From the filled cells, by their columns from 0."""
    found = map(cells.get, range(max(cells, default=0) + 1), repeat(("", TEXT)))
    texts, styles = zip(*found, strict=True)
    return line, texts, styles


def _xlsx(data: bytes, limits: Limits) -> Iterator[Grid]:
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.numbers import is_date_format
    from openpyxl.utils.datetime import from_excel
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class Parser(WorkSheetParser):
        """openpyxl's streaming parser, since its public ones give either formulas or values."""

        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            unsaved = cell["data_type"] == "n" and cell["value"] in placeholders
            if unsaved and element.find(FORMULA_TAG) is not None:
                cell["value"] = UNCALCULATED
            return cell

        def parse_extensions(self, element: Any) -> None:
            """Dropdowns and data bars hold no value."""

    @cache
    def style(number: int, numeric: bool) -> tuple[Style, bool]:
        """A cell's style, and whether it shows a number as a date."""
        cell = ReadOnlyCell(book.worksheets[0], 1, 1, None, style_id=number)
        code = cell.number_format if numeric else ""
        return _style(code, bool(cell.font.strike)), is_date_format(code)

    def read(value: Any, number: int) -> tuple[str, Style]:
        look, is_date = style(number or 0, is_number(value))
        if is_date and 1 <= value < 73_051:
            return text_of(from_excel(value, book.epoch)), _style("", look.struck)
        return text_of(value), look

    def rows(parser: Parser) -> Iterator[Row]:
        for line, cells in parser.parse():
            filled = (cell for cell in cells if cell["value"] is not None)
            yield _row(line, {c["column"] - 1: read(c["value"], c["style_id"]) for c in filled})

    with warnings.catch_warnings():
        # These are about the look of a workbook, which is never saved again.
        warnings.filterwarnings("ignore", "Workbook contains no|Print area")
        reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        reader.read()
    book, settings = reader.wb, reader.archive.read(reader.parser.workbook_part_name)
    # A program that cannot calculate saves 0, and asks the next one to work it out.
    placeholders = (None, 0) if re.search(b'fullCalcOnLoad="[1t]', settings) else (None,)
    for sheet, link in reader.parser.find_sheets():
        if link.Type.endswith("/worksheet"):
            parser = Parser(reader.archive.open(link.target), reader.shared_strings, True)
            grid = grid_of(rows(parser), limits)
            ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
            merges = ((m.min_row, m.max_row, m.min_col - 1, m.max_col - 1) for m in ranges)
            hidden, from_1904 = sheet.state != "visible", book.epoch.year == 1904
            yield _merged(grid, merges, name=sheet.name, hidden=hidden, from_1904=from_1904)


def _xls(data: bytes, limits: Limits) -> Iterator[Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> tuple[str, Style]:
        look, value = book.xf_list[cell.xf_index], cell.value
        if cell.ctype == xlrd.XL_CELL_DATE and value < 73_051:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype in (xlrd.XL_CELL_ERROR, xlrd.XL_CELL_BOOLEAN):
            value = "#ERROR" if cell.ctype == xlrd.XL_CELL_ERROR else bool(value)
        code = book.format_map[look.format_key].format_str or "General"
        struck = bool(book.font_list[look.font_index].struck_out)
        return text_of(value), _style(code if is_number(value) else "", struck)

    for sheet in book.sheets():
        rows = (_row(n, dict(enumerate(map(read, row)))) for n, row in enumerate(sheet, 1))
        merges = ((top + 1, end, left, right - 1) for top, end, left, right in sheet.merged_cells)
        about = {"hidden": bool(sheet.visibility), "from_1904": bool(book.datemode)}
        yield _merged(grid_of(rows, limits), merges, name=sheet.name, **about)


def _ods(archive: zipfile.ZipFile, limits: Limits) -> Iterator[Grid]:
    """An ods file saves each number with the text that it shows, which stands in for its format."""

    def about(element: Any) -> dict[str, str]:
        return {name.rpartition("}")[2]: value for name, value in element.items()}

    def read(cell: Any, facts: dict[str, str]) -> tuple[str, Style]:
        shown = "\n".join("".join(part.itertext()) for part in cell.iterfind("{*}p"))
        struck = looks.get(facts.get("style-name"), {}).get("text-line-through-style", "none")
        text, code = facts.get("date-value", "")[:10] or facts.get("boolean-value") or shown, ""
        if "value" in facts and not shown.startswith(("#", "Err:")):
            text, digits = text_of(float(facts["value"])), re.sub(r"\D", "", shown)
            scaled = len(digits) < len(text.lstrip("-").partition(".")[0])
            code = re.sub(r"\d[\d.,'\s]*(E[-+]\d+)?", "0, " if scaled else "0 ", shown or "0")
            code += f"[${facts['currency']}]" if "currency" in facts else ""
        is_unsaved = "formula" in facts and not len(cell)
        return text or UNCALCULATED * is_unsaved, _style(code, struck != "none")

    def rows(sheet: Any) -> Iterator[Row]:
        line = 1
        for row in sheet.iterfind(".//{*}table-row"):
            cells: dict[int, tuple[str, Style]] = {}
            column, repeats = 0, int(about(row).get("number-rows-repeated", 1))
            for cell in row:
                facts = about(cell)
                end = column + int(facts.get("number-columns-repeated", 1))
                if "covered" not in cell.tag and (found := read(cell, facts))[0]:
                    cells |= dict.fromkeys(range(column, min(end, column + 20_000)), found)
                if (span := int(facts.get("number-rows-spanned", 1))) > 1:
                    merges.append((line, line + span - 1, column, column))
                column = end
            yield from (_row(line + more, cells) for more in range(repeats if cells else 1))
            line += repeats
            row.clear()

    root = ElementTree.parse(archive.open("content.xml")).getroot()
    looks: dict[str | None, dict[str, str]] = {
        about(style)["name"]: {key: value for part in style for key, value in about(part).items()}
        for style in root.iterfind("{*}automatic-styles/{*}style")
    }
    for sheet in root.iterfind(".//{*}spreadsheet/{*}table"):
        merges: list[tuple[int, int, int, int]] = []
        hidden = looks.get(about(sheet).get("style-name"), {}).get("display") == "false"
        grid = grid_of(rows(sheet), limits)
        yield _merged(grid, merges, name=about(sheet)["name"], hidden=hidden)


def _values_alone(data: bytes, archive: zipfile.ZipFile, limits: Limits) -> Iterator[Grid]:
    """An xlsb or a strict xlsx workbook, for which no library traces formats to their cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # The records of [MS-XLSB] that the library does not show: formats, the first day, and sizes.
    parts = {n: archive.open(n).read(1_000_000) for n in archive.namelist() if n.endswith(".bin")}
    texts = re.findall(rb"(?:[ -\xff][\0 ]){3,}", parts.get("xl/styles.bin", b""))
    shown = {shown_by_format(text.decode("utf-16-le")) for text in texts if b"0" in text}
    if len({each.currency for each in shown} - {"", "$"}) > 1 or any(s.unit != 1 for s in shown):
        raise InputError("Its formats show a unit or several currencies. Save the file as xlsx.")
    flags = re.search(rb"(?s)\x99\x01.(.)", parts.get("xl/workbook.bin", b""))
    for size in (re.search(rb"(?s)\x94\x01\x10(.{16})", part[:200]) for part in parts.values()):
        if size and (fault := limits.passed_by(*struct.unpack("<4I", size[1])[1::2])):
            raise InputError(fault)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            rows = map(row_of, count(1), book.get_sheet_by_name(about.name).to_python(False))
            grid, hidden = grid_of(rows, limits), about.visible != SheetVisibleEnum.Visible
            from_1904 = bool(flags and flags[1][0] & 1)
            yield replace(grid, name=about.name, hidden=hidden, from_1904=from_1904)
