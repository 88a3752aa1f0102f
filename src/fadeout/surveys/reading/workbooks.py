"""The sheets of workbooks, Stata files and DataFrames, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from fadeout.errors import SurveyError
from fadeout.surveys.reading.text import Log, key, listed, quoted

Rows = Iterable[list[str]]
_MOST_CELLS = 2_500_000  # more than a workbook within the size limit can fill


def frame_rows(frame: pd.DataFrame) -> Rows:
    """The header and rows of a DataFrame. An index counts as columns if it has a name."""
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    yield [" ".join(map(str, x)) if isinstance(x, tuple) else _text(x) for x in frame.columns]
    columns = []
    for _, column in frame.items():
        codes, values = pd.factorize(column.astype(str) if column.dtype == "float32" else column)
        texts = [*map(_text, values), ""]
        columns.append([texts[code] for code in codes.tolist()])
    yield from map(list, zip(*columns, strict=True))


def is_stata(data: bytes) -> bool:
    return bool(re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", data))


def stata_rows(data: bytes) -> Rows:
    with warnings.catch_warnings(action="ignore"):
        return frame_rows(pd.read_stata(io.BytesIO(data)))


def sheets(data: bytes, sheet: str | None, log: Log) -> Iterator[tuple[str, Rows]]:
    """The named sheet of an xlsx, xls or ods workbook, or else each visible one."""
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    pages = (
        _xlsx(data, archive)
        if archive and "[Content_Types].xml" in archive.namelist()
        else _other(data)
    )
    wanted = [
        t for t, (shown, _) in pages.items() if (shown if sheet is None else key(t) == key(sheet))
    ]
    if not wanted:
        raise SurveyError(f"There is no sheet {quoted(sheet)}. The sheets are {listed(pages)}.")
    if sheet is None and (hidden := [title for title in pages if title not in wanted]):
        log.note(f"Hidden sheets were not read: {listed(hidden)}.")
    return ((title, pages[title][1]) for title in wanted)


def _xlsx(data: bytes, archive: zipfile.ZipFile) -> dict[str, tuple[bool, Rows]]:
    import openpyxl  # unlike calamine, it knows which cells are shown as percentages

    parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
    if sum(part.count(tag) for part in parts for tag in (b"<c ", b"<c/", b"<c>")) > _MOST_CELLS:
        raise SurveyError(
            f"The workbook has over {_MOST_CELLS:,} cells, most of them empty. Save the sheet as"
            " CSV."
        )

    def rows(page: Any) -> Rows:
        page.reset_dimensions()  # some programs state a wrong size, which would hide rows
        for row in page.iter_rows():
            yield [_text(cell.value, cell.number_format or "") for cell in row]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return {page.title: (page.sheet_state == "visible", rows(page)) for page in book.worksheets}


def _other(data: bytes) -> dict[str, tuple[bool, Rows]]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    def rows(name: str) -> Rows:
        for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False):
            yield list(map(_text, row))

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return {
        s.name: (s.visible == SheetVisibleEnum.Visible, rows(s.name)) for s in book.sheets_metadata
    }


def _text(value: Any, style: str = "") -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" not in style:
            return f"{value:.15g}" if isinstance(value, float) else str(value)
        # The format 0.0% scales the value; the formats 0.0"%" and 0.0\% only add the sign.
        scale = 100 if "%" in re.sub(r'"[^"]*"|\\.', "", style) else 1
        return f"{scale * value:.12g}%"
    return "" if value is None else str(value)
