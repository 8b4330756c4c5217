"""Finding a table's header, its separator and what each column holds."""

import re
from dataclasses import dataclass, field
from itertools import islice

from audiorestore.errors import AudioRestoreError
from audiorestore.masks import text as txt
from audiorestore.masks.times import UNITS, looks_like_time, unconvertible

# Titles and headers are looked for in this many lines.
_HEAD_LINES = 100
_LONGEST_HEADER = 2000
# The first role with a word in the cell wins: "end time" is an end, "lost packet" a packet.
_ROLE_WORDS = {
    "time_format": {"format"},
    "end": {"end", "ends", "stop", "finish", "until", "to", "out", "ende", "fin"},
    "duration": {"duration", "durations", "dur", "length", "len", "dauer"},
    "start": {"start", "starts", "begin", "beginning", "onset", "from", "in", "anfang"},
    "channel": {"channel", "channels", "chan", "ch"},
    "packet": {"packet", "packets", "seq", "sequence"},
    "lost": {"lost", "loss", "missing", "dropped", "erased"},
    "label": {"label", "name", "text"},
    "position": {"time", "times", "timestamp", "position", "pos", "t"},
}
_TIME_ROLES = ("start", "end", "duration")
_NOT_TIME_WORDS = {"hz", "khz", "freq", "frequency", "db", "date"}
_UNCONVERTIBLE_WORDS = {"beat", "beats", "bar", "bars", "measures", "packet", "packets", "ns"}
_RX_TIME_FORMAT = re.compile(r'"?time format:[\s,;"]*(\w+)', re.IGNORECASE)


@dataclass
class Columns:
    """A table's shape. With no header, `roles` is empty."""

    separator: str
    #: Rows come after this line.
    header_line: int = 0
    header: list[str] = field(default_factory=list)
    #: The column that plays each role, and the units that the header names.
    roles: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower()
    # "in" names a unit in "end in ms", and "mm:ss" names none.
    spaced = re.sub(r"\bin (?=\w)|\w+(:\w+)+(\.\w+)?", " ", spaced)
    return re.findall(r"[^\W\d_]+", spaced)


def _header_cells(line: str, separator: str) -> list[str]:
    cells = txt.split(line, separator)
    if separator != txt.SPACES:
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and (cell.startswith(("(", "[")) or cell.lower() in (*UNITS, "time")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _role(words: list[str]) -> str | None:
    if _NOT_TIME_WORDS.intersection(words):
        return None
    role = next((role for role, names in _ROLE_WORDS.items() if names.intersection(words)), None)
    return "position" if role is None and len(words) == 1 and words[0] in UNITS else role


def _as_header(number: int, line: str, separator: str) -> Columns:
    cells = _header_cells(line, separator)
    columns = Columns(separator, number, cells)
    if any(map(looks_like_time, cells)):
        return columns
    for index, words in enumerate(map(_words, cells)):
        role, unit = _role(words), next((UNITS[word] for word in words if word in UNITS), None)
        # Of two columns in one role, that in samples is the exact one.
        if role and (role not in columns.roles or unit == "samples" != columns.units.get(role)):
            columns.roles[role] = index
            if unit:
                columns.units[role] = unit
    if "position" in columns.roles and not {"start", "lost"} & columns.roles.keys():
        columns.roles["start"] = columns.roles.pop("position")
        if "position" in columns.units:
            columns.units["start"] = columns.units.pop("position")
    return columns


def _row_separator(line: str) -> str | None:
    """The separator that makes the line start with times or flags; None if there is none."""
    line = re.sub(r"(?i)\b(?:true|false)\b", "0", line[:_LONGEST_HEADER])
    for separator in txt.SEPARATORS:
        cells = txt.split(line, separator)
        if len(cells) > 1 and looks_like_time(cells[0]) and looks_like_time(cells[1]):
            return separator
    for separator in (txt.NO_SEPARATOR, "\t", ";", ","):
        if looks_like_time(txt.split(line, separator)[0]):
            return separator
    return None


def _is_plausible(columns: Columns, line: str) -> bool:
    """A title or a comment may mention a start or a loss without being a header."""
    roles = columns.roles.keys()
    if not roles & {"start", "lost", "packet"}:
        return False
    if columns.separator != txt.SPACES and len(columns.header) > 1 and not txt.is_comment(line):
        return True
    if "start" in roles and roles & {"end", "duration"}:
        return True
    known = {"is", "number", "numbers", "index", "no", *UNITS}.union(*_ROLE_WORDS.values())
    return known.issuperset(_words(line))


def _best_header(lines: list[tuple[int, str]]) -> Columns | None:
    candidates = []
    for number, line in lines:
        # REAPER's first column is called "#"; numpy writes its header as a comment.
        bare = re.sub(r"^\s*#+ *(?=[^\W\d])", "", line[:_LONGEST_HEADER])
        for separator in ("\t", ";", "|", ",", txt.SPACES):
            columns = _as_header(number, bare, separator)
            if (separator in bare or separator == txt.SPACES) and _is_plausible(columns, line):
                candidates.append(columns)
                if separator != txt.SPACES:
                    break
    return max(candidates, key=lambda c: (len(c.roles), c.header_line), default=None)


def _rx_columns(head: list[tuple[int, str]]) -> Columns | None:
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


def _check_header(columns: Columns) -> None:
    for role in _TIME_ROLES:
        if role in columns.roles:
            cell = columns.header[columns.roles[role]]
            if _UNCONVERTIBLE_WORDS.intersection(_words(cell)):
                raise unconvertible(f"line {columns.header_line}: the column {txt.quoted(cell)}")


def _headerless(
    above: list[tuple[int, str]], first_row: str, separator: str, has_format: bool
) -> Columns:
    titles = [(number, line) for number, line in above if not txt.is_comment(line)]
    if not titles:
        return Columns(separator)
    number, line = titles[-1]
    names, cells = (
        [cell for cell in txt.split(row, separator) if cell] for row in (line, first_row)
    )
    if any(map(looks_like_time, names[1:2])) and separator != txt.SPACES:
        raise AudioRestoreError(f"line {number}: {txt.quoted(names[0])} is not a time; mend it")
    if len(names) == len(cells) > 1 and not has_format:
        raise AudioRestoreError(
            f"line {number}: the header {txt.quoted(line)} names no start column; "
            "call the columns start and end (or duration), or give --mask-format"
        )
    note = f"text above the first row was skipped (line {number}: {txt.quoted(line)})"
    return Columns(separator, number, notes=[note])


def find_columns(text: str, has_format: bool) -> Columns:
    """The shape of the table in `text`. `has_format` says that the user named its format."""
    head = list(islice(txt.numbered_lines(text), _HEAD_LINES))
    if rx := _rx_columns(head):
        return rx
    separators = [None if txt.is_comment(line) else _row_separator(line) for _, line in head]
    first = next((at for at, each in enumerate(separators) if each is not None), len(head))
    if columns := _best_header(head[:first]):
        _check_header(columns)
        if len(columns.header) == 1:
            columns.separator = txt.NO_SEPARATOR
        elif first < len(head) and txt.is_comment(dict(head)[columns.header_line]):
            columns.separator = separators[first] or columns.separator
        return columns
    if first < len(head):
        return _headerless(head[:first], head[first][1], separators[first] or "", has_format)
    for number, line in txt.numbered_lines(text):
        if not txt.is_comment(line):
            if (separator := _row_separator(line)) is not None:
                return Columns(separator)
            raise AudioRestoreError(
                f"line {number}: {txt.quoted(line)} is neither a header nor a row of times; "
                "give a packet trace, labels, or a table with start and end columns"
            )
    return Columns(txt.NO_SEPARATOR)
