"""The sheets of an xlsx workbook, read by openpyxl.

Its ``load_workbook`` opens every sheet, and either pads each row to the last formatted
cell or makes an object for every merged one. So its steps are called one by one here.
"""

import re
import warnings
from io import BytesIO
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from covlib import _extras
from covlib._reader import _damage
from covlib._reader._sheet import Block, Book, Place, Sheet

_TAG = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_TRUE = ("1", "true")


def open_book(data: bytes) -> Book:
    excel = _extras.load("openpyxl.reader.excel", "Reading xlsx")
    # Its warnings are about styles and extensions that it would lose on saving.
    with _damage.reading("xlsx workbook"), warnings.catch_warnings(action="ignore"):
        file = excel.ExcelReader(BytesIO(data), read_only=True, keep_links=False)
        file.read_manifest()
        file.read_strings()
        file.read_workbook()
        excel.apply_stylesheet(file.archive, file.wb)
        parts, visible = {}, {}
        for entry, link in file.parser.find_sheets():
            if link.Type.endswith("/worksheet"):
                parts[entry.name] = link.target
                visible[entry.name] = entry.state in ("visible", None)

    def read(name: str) -> Sheet:
        with (
            _damage.reading(f"xlsx workbook, on sheet {name!r}"),
            warnings.catch_warnings(action="ignore"),
        ):
            sheet = _read_sheet(file, parts[name])
            _judge_results(sheet, file.archive.read(file.parser.workbook_part_name))
        return sheet

    return Book(visible, read)


def _read_sheet(file: Any, part: str) -> Sheet:
    parser = _extras.load("openpyxl.worksheet._reader", "Reading xlsx").WorkSheetParser(
        None,
        file.shared_strings,
        data_only=True,
        epoch=file.wb.epoch,
        date_formats=file.wb._date_formats,
        timedelta_formats=file.wb._timedelta_formats,
    )
    bounds = _extras.load("openpyxl.utils", "Reading xlsx").range_boundaries
    formats, sheet = _own_number_formats(file.wb), Sheet()
    for _, element in iterparse(file.archive.open(part)):
        if element.tag == f"{_TAG}row":
            number, parsed = parser.parse_row(element)
            if _is_hidden(element, "ht"):
                sheet.hidden_rows.append(range(number - 1, number))
            for stored, cell in zip(element, parsed, strict=True):
                _add_cell(sheet, stored, cell, formats.get(cell["style_id"], ""))
            element.clear()
        elif element.tag == f"{_TAG}col" and _is_hidden(element, "width"):
            first, last = int(element.attrib["min"]), int(element.attrib["max"])
            sheet.hidden_columns.append(range(first - 1, last))
        elif element.tag == f"{_TAG}mergeCell":
            left, top, right, bottom = bounds(element.attrib["ref"])
            sheet.merged.append(Block(range(top - 1, bottom), range(left - 1, right)))
    return sheet


def _own_number_formats(workbook: Any) -> dict[int, str]:
    """By style, the formats that are not built in. They are numbered from 164."""
    own = dict(enumerate(workbook._number_formats, 164))
    styles = enumerate(workbook._cell_styles)
    return {place: own.get(style.numFmtId, "") for place, style in styles}


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in _TRUE or float(element.get(size, 1)) == 0


def _add_cell(
    sheet: Sheet, stored: Element, cell: dict[str, Any], number_format: str
) -> None:
    place: Place = cell["row"] - 1, cell["column"] - 1
    sheet.put(place, cell["value"], number_format)
    if cell["data_type"] == "e":
        sheet.errors.append(place)
    if stored.find(f"{_TAG}f") is not None:
        sheet.formulas.append(place)
        # A formula that gives "" has no value either, but has the type of text.
        if cell["value"] is None and stored.get("t") != "str":
            sheet.uncalculated.append(place)


def _judge_results(sheet: Sheet, workbook: bytes) -> None:
    """Find the stored results that the workbook itself does not vouch for."""
    # openpyxl reports fullCalcOnLoad as true where the file does not mention it.
    if re.search(rb"""fullCalcOnLoad=["'](1|true)""", workbook):
        zeros = [place for place in sheet.formulas if sheet.values.get(place) == 0]
        some_have_results = any(map(sheet.values.get, sheet.formulas))
        (sheet.doubtful if some_have_results else sheet.uncalculated).extend(zeros)
    if re.search(rb"""calcOnSave=["'](0|false)""", workbook) and b"manual" in workbook:
        sheet.doubtful.extend(sheet.formulas)
