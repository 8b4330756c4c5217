"""What a table's header says each column holds."""

import re
from dataclasses import dataclass, field

from audiorestore.masks import text as txt
from audiorestore.masks.times import UNITS, looks_like_time, unconvertible

LONGEST_HEADER = 2000
# More than this in one cell is prose, not a name.
_MOST_WORDS = 6
# The first role with a word in the cell wins: "end time" is an end, "lost packet" a packet.
_ROLE_WORDS = {
    "time_format": {"format"},
    "end": {"end", "ends", "stop", "finish", "until", "to", "out", "tmax", "ende", "fin"},
    "duration": {"duration", "durations", "dur", "length", "len", "dauer", "durée", "duración"},
    "start": {"start", "starts", "begin", "beginning", "onset", "from", "in", "tmin"}
    | {"anfang", "beginn", "début", "inicio"},
    "offset": {"offset"},
    "channel": {"channel", "channels", "chan", "ch", "kanal", "canal"},
    "received": {"received", "arrived"},
    "packet": {"packet", "packets", "seq", "sequence"},
    "lost": {"lost", "loss", "missing", "dropped", "erased"},
    "file": {"file", "filename", "path"},
    "kind": {"kind"},
    "label": {"label", "name", "text"},
    "position": {"time", "times", "timestamp", "position", "pos", "t"},
}
#: The roles of a series of packets, the most telling first.
SERIES_ROLES = ("lost", "received", "packet")
_NOT_TIME_WORDS = {"hz", "khz", "freq", "frequency", "db", "date"}
_UNCONVERTIBLE_WORDS = {
    *("beat", "beats", "bar", "bars", "measures", "ticks"),
    *("packet", "packets", "byte", "bytes", "cs", "ns", "percent"),
}


@dataclass
class Columns:
    """A table's shape. With no header, `roles` is empty."""

    separator: str
    #: Rows come after this line.
    header_line: int = 0
    header: list[str] = field(default_factory=list)
    #: The column that plays each role, and the units that the file names.
    roles: dict[str, int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def rename(self, role: str, new_role: str) -> None:
        """Let the column in `role`, if there is one, play another."""
        if role in self.roles:
            self.roles[new_role] = self.roles.pop(role)
        if role in self.units:
            self.units[new_role] = self.units.pop(role)


def _words(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower().replace("%", " percent ")
    # "in" names a unit in "end in ms", and "mm:ss" names none.
    spaced = re.sub(r"\bin (?=\w)|\b\w+(:\w+)+(\.\w+)?", " ", spaced)
    return re.findall(r"[^\W\d_]+", spaced)


def _header_cells(line: str, separator: str) -> list[str]:
    cells = txt.split(line, separator)
    if separator != txt.SPACES:
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and (cell.startswith(("(", "[")) or cell.lower() in (*UNITS, "time", "in")):
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined


def _role(words: list[str]) -> str | None:
    if len(words) > _MOST_WORDS or _NOT_TIME_WORDS.intersection(words):
        return None
    role = next((role for role, names in _ROLE_WORDS.items() if names.intersection(words)), None)
    return "position" if role is None and len(words) == 1 and words[0] in UNITS else role


def _as_header(number: int, line: str, separator: str) -> Columns:
    cells = _header_cells(line, separator)
    columns = Columns(separator, number, cells)
    if any(map(looks_like_time, cells)):
        return columns
    roles = columns.roles
    for index, words in enumerate(map(_words, cells)):
        role, unit = _role(words), next((UNITS[word] for word in words if word in UNITS), None)
        # Of two columns in one role, that in samples is the exact one.
        if role and (role not in roles or unit == "samples" != columns.units.get(role)):
            roles[role] = index
            if unit:
                columns.units[role] = unit
    # An offset ends what an onset starts; alone, it is a distance from the start of the file.
    if "start" not in roles:
        columns.rename("offset", "start")
    elif "end" not in roles and "onset" in _words(cells[roles["start"]]):
        columns.rename("offset", "end")
    if not roles.keys() & {"start", "lost", "received"}:
        columns.rename("position", "start")
    return columns


def _is_plausible(columns: Columns, line: str) -> bool:
    """A title or a comment may mention a start or a loss without being a header."""
    roles = columns.roles.keys()
    if not roles & {"start", *SERIES_ROLES}:
        return False
    if columns.separator != txt.SPACES and len(columns.header) > 1 and not txt.is_comment(line):
        return True
    if "start" in roles and roles & {"end", "duration"}:
        return len(columns.header) <= len(roles) + _MOST_WORDS
    known = {"is", "number", "numbers", "index", "no", *UNITS}.union(*_ROLE_WORDS.values())
    return known.issuperset(_words(line))


def _check_units(columns: Columns) -> None:
    for role in ("start", "end", "duration") if "start" in columns.roles else ():
        if role in columns.roles:
            cell = columns.header[columns.roles[role]]
            if _UNCONVERTIBLE_WORDS.intersection(_words(cell)):
                raise unconvertible(f"line {columns.header_line}: the column {txt.quoted(cell)}")


def best_header(lines: list[tuple[int, str]]) -> Columns | None:
    """The numbered line that names the most columns, if any is a header at all."""
    candidates = []
    for number, line in lines:
        # REAPER's first column is called "#"; numpy writes its header as a comment.
        bare = re.sub(r"^\s*#+ *(?=[^\W\d])", "", line[:LONGEST_HEADER])
        for separator in ("\t", ";", "|", ",", txt.SPACES):
            columns = _as_header(number, bare, separator)
            if (separator in bare or separator == txt.SPACES) and _is_plausible(columns, line):
                candidates.append(columns)
                if separator != txt.SPACES:
                    break
    best = max(candidates, key=lambda c: (len(c.roles), c.header_line), default=None)
    if best is not None:
        _check_units(best)
    return best
