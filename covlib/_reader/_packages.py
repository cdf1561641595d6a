"""The cells of Stata, SPSS and SAS files, read by pyreadstat."""

import re
import warnings
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from covlib import _extras
from covlib._errors import InputError
from covlib._reader import _damage, _labels, _typed
from covlib._reader._cells import Cells
from covlib._reader._options import Options

# The package that writes each format, and pyreadstat's function for it.
FORMATS = {
    "dta": ("Stata", "read_dta"),
    "sav": ("SPSS", "read_sav"),
    "por": ("SPSS", "read_por"),
    "sas7bdat": ("SAS", "read_sas7bdat"),
    "xpt": ("SAS", "read_xport"),
}
# A date is a number with a display format, and pyreadstat knows only the commonest.
_DAYS = {
    "Stata": r"%-?t?d.*",
    "SPSS": r"([AEJS]?DATE|MOYR|QYR|WKYR)\d*",
    "SAS": r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY)[BCDNPS]?|([BE]|IS)8601DA|MONYY"
    r"|YYMON|JULIAN|(WEEK|WORD)DAT[EX]|NLDATE[LMSW]?|EURDF(DD|DE|WDX|WKX))[\d.]*",
}
_INSTANTS = {
    "Stata": r"%-?t[cC].*",
    "SPSS": r"(DATETIME|YMDHMS)[\d.]*",
    "SAS": r"(DATETIME|DATEAMPM|DTDATE|MDYAMPM|NLDATM|([BE]|IS)8601D[NTXZ])[\d.]*",
}
_STATA_PERIOD = re.compile(r"%-?t[wmqh].*")
_ZERO_PADDED = re.compile(r"(?:%0|[NZ])(\d+)(?:\.0?f?)?")


def cells(data: bytes, kind: str, options: Options, notes: list[str]) -> Cells:
    package, _ = FORMATS[kind]
    if kind == "xpt" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(
            "It is a SAS transport file of several tables. Export the one you want."
        )
    table, about = _read(data, kind, options)
    columns = []
    for name, column in table.items():
        if about.readstat_variable_types[name] == "float" and column.dtype.kind == "f":
            column = column.astype(np.float32)
        display = about.original_variable_types[name] or ""
        if package == "Stata" and _STATA_PERIOD.fullmatch(display):
            notes.append(
                f"Column {name!r} counts weeks, months or quarters from 1960, and was "
                f"left as numbers. For dates, convert it to Stata's %td."
            )
        if labels := _labels_of(str(name), about):
            column = _labels.applied(column, labels, options, notes)
        elif (padded := _ZERO_PADDED.fullmatch(display)) and column.dtype.kind in "if":
            written = column.map(_typed.as_text, na_action="ignore").astype("string")
            column = written.str.zfill(int(padded[1])).astype(object)
        columns.append(column)
    return _typed.cells(columns, options)


def _read(data: bytes, kind: str, options: Options) -> tuple[pd.DataFrame, Any]:
    """The table, with each missing mark as a blank, and what the file says of it."""
    package, function = FORMATS[kind]
    read = getattr(_extras.load("pyreadstat", f"Reading {package} files"), function)
    common: dict[str, Any] = {} if kind == "por" else {"encoding": options.encoding}
    declared = {"user_missing": True} if kind == "sav" else {}
    way_on = (
        "If its text is in an old code page, give encoding=, such as 'cp1252'. "
        "Otherwise get a new copy, or save it as CSV"
    )
    with (
        _damage.reading(f"{package} file", way_on),
        warnings.catch_warnings(action="ignore"),
    ):
        _, about = read(BytesIO(data), metadataonly=True, **common, **declared)
        row_bytes = max(sum(about.variable_storage_width.values()), 1)
        options.check_size(row_bytes * (about.number_rows or 0))
        if about.number_rows is None:  # not all files say, so stop just past the limit
            common["row_limit"] = min(options.max_bytes // row_bytes + 1, 2**31 - 1)

        displays = set(filter(None, about.original_variable_types.values()))
        table, _ = read(
            BytesIO(data),
            extra_date_formats=_matching(_DAYS[package], displays),
            extra_datetime_formats=_matching(_INSTANTS[package], displays),
            **common,
        )
        options.check_size(row_bytes * len(table), "unpacks to at least")
    return table, about


def _matching(pattern: str, displays: set[str]) -> list[str]:
    return [x for x in displays if re.fullmatch(pattern, x)]


def _labels_of(name: str, about: Any) -> dict[Any, str]:
    """A column's value labels, without those of its missing marks."""
    is_text = about.readstat_variable_types[name] == "string"
    missing = about.missing_ranges.get(name, [])
    return {
        code: label
        for code, label in about.variable_value_labels.get(name, {}).items()
        if isinstance(code, str) == is_text  # Stata's .a comes as "a"
        and not pd.isna(code)
        and not any(span["lo"] <= code <= span["hi"] for span in missing)
        and label.strip()
    }
