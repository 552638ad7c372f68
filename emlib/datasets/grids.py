"""Cutting a reader's file into rows of cells: delimited text, or a sheet of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from emlib.datasets.cells import MISSING, Cell, is_missing, is_number
from emlib.datasets.decoding import MAX_BYTES
from emlib.errors import InputError

#: The most cells that a table may have.
MAX_CELLS = 10_000_000

#: In order of preference: tabs and semicolons are seldom part of a value, and spaces often are.
SEPARATORS = ("\t", ";", "|", ",", " ")
_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


class Row(NamedTuple):
    """A row that is not blank, and its line in the file."""

    line: int
    cells: list[Cell]


def usual_width(rows: list[Row]) -> int:
    """The commonest number of cells; of equally common ones, that of the later rows."""
    return Counter(len(row.cells) for row in reversed(rows)).most_common(1)[0][0]


def text_rows(
    text: str, separator: str | None, decimal: str | None, skip_rows: int
) -> tuple[list[Row], str]:
    """The rows of delimited text, and its separator."""
    lines = text.split("\n")
    lines[:skip_rows] = [""] * min(skip_rows, len(lines))
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):  # Excel's way to name the separator.
        lines[0], separator = "", separator or hint[1]
    separator = _NAMES.get(separator, separator) if separator else _separator(lines, decimal)
    if len(separator) != 1:
        raise InputError(f"separator must be one character, 'tab' or 'space', not {separator!r}.")
    _check_size(text.count(separator) if separator != " " else len(re.findall(r" +", text)))
    return list(_split(lines, separator)), separator


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    feed = (line + "\n" for line in lines)
    reader, line = csv.reader(feed, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > line + 1:  # Either a quoted line break, or a quote left open.
                _check_quotes(lines[line : reader.line_num], separator)
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line + 1, list(stripped))
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"Line {line + 1} has a quotation mark that is never closed.") from error


def _check_quotes(lines: list[str], separator: str) -> None:
    list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))


def _separator(lines: list[str], decimal: str | None) -> str:
    """The separator that gives rows of one width, and among those the most numbers."""
    sample, samples, scores = list(islice(filter(str.strip, lines), 300)), {}, {}
    for separator in SEPARATORS:
        rows = []
        try:
            for row in _split(sample, separator):
                rows.append(row)
        except InputError:
            pass  # The sample may end inside a quoted cell.
        if not rows:
            continue
        width = usual_width(rows)
        cells = [cell for row in rows if len(row.cells) == width for cell in row.cells]
        if width > 1 and 2 * len(cells) >= width * len(rows):
            whole = (cell for cell in cells if not str(cell).endswith(","))
            numbers = sum(is_number(cell) or is_missing(cell, MISSING) for cell in whole)
            samples[separator], scores[separator] = rows, numbers / len(cells)
    if set(scores) & set(SEPARATORS[:3]):  # Spaces also occur inside names, dates and numbers.
        scores.pop(" ", None)
    if "," in scores and _could_be_decimals(samples[","], decimal):
        del scores[","]
    # The default never occurs in text, and so gives a table of one column.
    return max(scores, key=lambda separator: scores[separator], default="\0")


def _could_be_decimals(rows: list[Row], decimal: str | None) -> bool:
    """Whether lines such as 3,14 are single numbers. Without a header of two names, who knows?"""
    pairs = [",".join(map(str, row.cells)) for row in rows if len(row.cells) > 1]
    if decimal == "." or not all(re.fullmatch(r"[-+]?\d+,\d+", pair) for pair in pairs):
        return False
    if decimal is None:
        raise InputError(
            f"The line {pairs[0]} could be two numbers, or one with a decimal comma. "
            'Set separator="," for the first, or decimal="," for the second.'
        )
    return True


def sheet_rows(data: bytes, sheet: str | None, skip_rows: int) -> list[Row]:
    """The rows of a workbook's only sheet with anything in it, or of the named one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > 5 * MAX_BYTES:
            raise InputError(f"It unpacks to {size:,} bytes, and the limit is {5 * MAX_BYTES:,}.")
        values, formulas = (_sheet(data, sheet, computed) for computed in (True, False))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail in any part of the library.
        raise InputError(f"It is not a readable xlsx workbook ({error}).") from error
    rows, width = [], max(map(len, values))
    _check_size(width * sum(map(bool, values)))
    for line, (row, written) in enumerate(zip(values, formulas, strict=True), 1):
        padded = row + [None] * (width - len(row))
        if line <= skip_rows:
            continue
        if any(v is None and _is_unevaluated(w) for v, w in zip(padded, written, strict=False)):
            raise InputError(f"Row {line} has a formula with no value. Open and save the workbook.")
        cells = [_cell(value) for value in padded]
        if set(cells) != {""}:
            rows.append(Row(line, cells))
    return rows


def _sheet(data: bytes, name: str | None, computed: bool) -> list[list[Any]]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # About styles, which do not matter here.
        workbook = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        for sheet in workbook.worksheets:
            sheet.reset_dimensions()  # The stored size is often wrong.
        used = [s for s in workbook.worksheets if any(v is not None for r in s.values for v in r)]
        chosen = [sheet for sheet in used if name in (None, sheet.title)]
        if len(chosen) != 1:
            titles = ", ".join(repr(sheet.title) for sheet in used)
            raise InputError(f"Set sheet to one of {titles}." if used else "It holds no values.")
        rows, cells = [], 0
        for row in chosen[0].values:
            _check_size(cells := cells + len(row) + 1)
            rows.append(list(row))
        return rows


def _is_unevaluated(written: Any) -> bool:
    """Whether a cell with no value holds a formula, other than one that can give a blank."""
    return isinstance(written, str) and written.startswith("=") and '""' not in written


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    text = "" if value is None else str(value).upper() if isinstance(value, bool) else str(value)
    return text.strip() if isinstance(value, str) else text.removesuffix(" 00:00:00")


def _check_size(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"It has more than {MAX_CELLS:,} cells, which is the limit.")
