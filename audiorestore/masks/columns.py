"""Finding a table's separator, its header and its rows."""

import re
from collections.abc import Iterator
from itertools import islice

from audiorestore.errors import AudioRestoreError
from audiorestore.masks import text as txt
from audiorestore.masks.headers import LONGEST_HEADER, Columns, best_header
from audiorestore.masks.times import UNITS, looks_like_time, not_a_time, unconvertible

# Titles and headers are looked for in this many lines.
_HEAD_LINES = 100
_RX_TIME_FORMAT = re.compile(r'"?time format:[\s,;"]*(\w+)', re.IGNORECASE)
_UNIT_IN_TITLE = re.compile(r"(?:\bin |\bunits?\W{1,3}|[(\[])(seconds|ms|milliseconds|samples)\b")
_ONLY_NUMBERS = re.compile(r"\W*\d[\W\d]*")

_Lines = list[tuple[int, str]]


def rows(text: str, columns: Columns) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row below the header."""
    # A marker may be called "#1", so where names come first a row is never a comment.
    start = columns.roles.get("start") if columns.roles.get("label") == 0 else None
    for number, line in txt.numbered_lines(text):
        if number <= columns.header_line:
            continue
        cells = txt.split(line, columns.separator)
        is_row = line[0].isdigit() or not txt.is_comment(line)
        is_named_row = not is_row and start and looks_like_time("".join(cells[start : start + 1]))
        if (is_row or is_named_row) and cells != columns.header:  # Joined files repeat it.
            yield number, cells


def _row_separator(line: str) -> str | None:
    """The separator that makes the line start with times or flags; None if there is none."""
    line = re.sub(r"(?i)\b(?:true|false|yes|no)\b(?![ .]+[^\W\d])", "0", line[:LONGEST_HEADER])
    for separator in txt.SEPARATORS:
        cells = txt.split(line, separator)
        if len(cells) > 1 and looks_like_time(cells[0]) and looks_like_time(cells[1]):
            return separator
    for separator in (txt.NO_SEPARATOR, "\t", ";", txt.SPACES, ","):
        first = "".join(txt.split(line, separator)[:1])
        # "1.5 click" is a point, but "3 dropouts" is a title, and a tab may end an empty cell.
        is_doubtful = separator == txt.SPACES and (first.isdecimal() or "\t" in line)
        if looks_like_time(first) and not is_doubtful:
            return separator
    return None


def _shared_separator(separators: list[str | None]) -> str:
    """The first row's, unless that has one value and a later row more. A comma may be decimal."""
    later = (each for each in separators if each and each != ",")
    return separators[0] or next(later, txt.NO_SEPARATOR)


def _rx_columns(head: _Lines) -> Columns | None:
    """iZotope RX names no columns, but states its time format above them."""
    for at, (number, line) in enumerate(head):
        if found := _RX_TIME_FORMAT.match(line.strip()):
            unit = {"time": "seconds", "samples": "samples"}.get(found[1].lower())
            if unit is None:
                raise unconvertible(f"line {number}: the time format {txt.quoted(found[1])}")
            row = head[at + 1][1] if at + 1 < len(head) else ""
            separator = next((each for each in "\t;," if each in row), "\t")
            roles = {"label": 0, "start": 1, "end": 2}
            return Columns(separator, number, [], roles, {"start": unit})
    return None


def _is_title(line: str) -> bool:
    """Digits with no words are data, even in a shape that we did not expect."""
    return not (txt.is_comment(line) or _ONLY_NUMBERS.fullmatch(line))


def _check_title(number: int, line: str, first_row: str, separator: str, has_format: bool) -> None:
    """Refuse a title that looks like a spoilt first row, or like a header we do not know."""
    names, cells = (txt.split(row, separator) for row in (line, first_row))
    if separator != txt.SPACES and any(map(looks_like_time, names[1:2])):
        raise AudioRestoreError(f"line {number}: {not_a_time(names[0])}")
    if sum(map(bool, names)) == sum(map(bool, cells)) > 1 and not has_format:
        raise AudioRestoreError(
            f"line {number}: the header {txt.quoted(line)} names no start column; "
            "call the columns start and end (or duration), or give --mask-format"
        )


def _headerless(above: _Lines, first_row: str, separator: str, has_format: bool) -> Columns:
    columns = Columns(separator)
    for number, line in above:
        if unit := _UNIT_IN_TITLE.search(line.lower()):
            columns.units["start"] = UNITS[unit[1]]
            columns.notes = [f"times were read as {UNITS[unit[1]]}, as line {number} says"]
    if titles := [(number, line) for number, line in above if _is_title(line)]:
        number, line = titles[-1]
        _check_title(number, line, first_row, separator, has_format)
        columns.header_line = number
        skipped = f"text above the first row was skipped (line {number}: {txt.quoted(line)})"
        columns.notes.append(skipped)
    return columns


def _is_sentence(columns: Columns, first_row: list[str]) -> bool:
    """The title "Gaps from A to B" has a start and an end, but not above the row's values."""
    last = max(columns.roles.get(role, 0) for role in ("start", "end"))
    return columns.separator == txt.SPACES and 1 < len(first_row) <= last


def _without_rows_in_head(text: str) -> Columns:
    for number, line in txt.numbered_lines(text):
        if not txt.is_comment(line):
            if (separator := _row_separator(line)) is not None:
                return Columns(separator)
            if not _is_title(line):
                break
            raise AudioRestoreError(
                f"line {number}: {txt.quoted(line)} is neither a header nor a row of times; "
                "give a packet trace, labels, or a table with start and end columns"
            )
    return Columns(txt.NO_SEPARATOR)


def find_columns(text: str, has_format: bool) -> Columns:
    """The shape of the table in `text`. `has_format` says that the user named its format."""
    head = list(islice(txt.numbered_lines(text), _HEAD_LINES))
    if rx := _rx_columns(head):
        return rx
    separators = [None if txt.is_comment(line) else _row_separator(line) for _, line in head]
    first = next((at for at, each in enumerate(separators) if each is not None), len(head))
    columns = best_header(head[:first])
    if first == len(head):
        return columns or _without_rows_in_head(text)
    separator = _shared_separator(separators[first:])
    if columns and len(columns.header) == 1:
        # "Times in ms" above two columns is a title.
        if "start" not in columns.roles or separator in (txt.NO_SEPARATOR, ","):
            columns.separator = txt.NO_SEPARATOR
            return columns
    elif columns and not _is_sentence(columns, txt.split(head[first][1], separator)):
        if txt.is_comment(dict(head)[columns.header_line]):
            columns.separator = separator or columns.separator
        return columns
    return _headerless(head[:first], head[first][1], separator, has_format)
