"""Tables of spans or points: CSV, Audacity labels, and Audition, REAPER and RX markers."""

import re
from array import array
from collections.abc import Iterator

import numpy as np

from audiorestore.audio import Source
from audiorestore.errors import AudioRestoreError
from audiorestore.masks import text as txt
from audiorestore.masks.columns import Columns
from audiorestore.masks.fitting import OVERHANG_SECONDS, check_count, fitted_mask
from audiorestore.masks.spans import ALL_CHANNELS, KINDS, Mask
from audiorestore.masks.times import (
    Notation,
    TimeColumn,
    looks_like_time,
    samples_per,
    unconvertible,
)
from audiorestore.settings.mask import MaskSettings

_OWN_LABEL = re.compile(rf"({'|'.join(KINDS[1:])}) channel (\d{{1,4}})\s*(?:,|$)", re.IGNORECASE)
_CHANNEL_NUMBER = re.compile(r"(\d{1,4})(?:[.,]0*(?:e\+00)?)?")
_CHANNEL_NAMES = {
    **dict.fromkeys(("", "all", "both", "*", "-1"), ALL_CHANNELS),
    **{"l": 0, "left": 0, "r": 1, "right": 1},
}
_UNIT_FLAG = "--mask-unit seconds, ms or samples"


def rows(text: str, columns: Columns) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row below the header."""
    for number, line in txt.numbered_lines(text):
        if number > columns.header_line and (line[0].isdigit() or not txt.is_comment(line)):
            cells = txt.split(line, columns.separator)
            if cells != columns.header:  # Files that were joined repeat it.
                yield number, cells


def _channel(cell: str) -> int:
    if number := _CHANNEL_NUMBER.fullmatch(cell):
        return int(number[1])
    if cell.lower() not in _CHANNEL_NAMES:
        raise AudioRestoreError(
            f"{txt.quoted(cell)} is not a channel; give a number from 0, or all"
        )
    return _CHANNEL_NAMES[cell.lower()]


class _Table:
    """A table's rows, gathered into compact columns."""

    def __init__(self, columns: Columns, rate: int) -> None:
        self.columns, self._rate = columns, rate
        roles = columns.roles
        self.second_role = next((role for role in ("end", "duration") if role in roles), None)
        self.lines, self.channels, self.kinds = array("i"), array("h"), array("b")
        self.notation = Notation()
        self.starts, self.seconds = (TimeColumn(self.notation, self.lines) for _ in range(2))
        #: The rows that have only a start.
        self.points = array("i")
        #: The first line of a table with no header to have a number after its times.
        self.unexplained_line = 0
        self._width = max(roles.values()) + 1

    def add(self, number: int, cells: list[str]) -> None:
        roles, header = self.columns.roles, self.columns.header
        if len(cells) < self._width:
            cells += [""] * (self._width - len(cells))
        elif (
            header and len(cells) > len(header) and any(map(looks_like_time, cells[len(header) :]))
        ):
            self._check_surplus(cells)
        if "time_format" in roles:
            self._read_time_format(cells[roles["time_format"]])
        self.starts.add(cells[roles["start"]])
        second = cells[roles[self.second_role]] if self.second_role else ""
        if not second:
            self.points.append(len(self.lines))
        self.seconds.add(second or "0")
        kind, channel = 0, ALL_CHANNELS
        if "label" in roles and cells[roles["label"]]:
            kind, channel = self._read_label(number, cells)
        if "channel" in roles:
            channel = _channel(cells[roles["channel"]])
        self.lines.append(number)
        self.kinds.append(kind)
        self.channels.append(channel)

    def _check_surplus(self, cells: list[str]) -> None:
        columns = self.columns
        # Spaces also split a label's words, which does no harm in the last column.
        if columns.separator != txt.SPACES or columns.roles.get("label") != len(columns.header) - 1:
            raise AudioRestoreError(
                f"{len(cells)} values stand under {len(columns.header)} column names; "
                "name every column, and use semicolons between numbers with decimal commas"
            )

    def _read_label(self, number: int, cells: list[str]) -> tuple[int, int]:
        at = self.columns.roles["label"]
        label = " ".join(cells[at:]) if self.columns.separator == txt.SPACES else cells[at]
        if own := _OWN_LABEL.match(label):
            return KINDS.index(own[1].lower()), int(own[2])
        if not (self.unexplained_line or self.columns.units or self.columns.header):
            self.unexplained_line = number if looks_like_time(cells[at]) else 0
        return 0, ALL_CHANNELS

    def _read_time_format(self, cell: str) -> None:
        """Audition's column: "decimal", a sample rate such as "48000 Hz", or a frame rate."""
        rate = re.fullmatch(r"(\d{1,9}) ?hz", cell.lower())
        if rate and int(rate[1]) != self._rate:
            raise AudioRestoreError(
                f"the markers count samples at {rate[1]} Hz but the audio has {self._rate} Hz; "
                "export them in the decimal time format"
            )
        if re.search(r"fps|smpte|bars|beats|disc|frames", cell.lower()):
            raise unconvertible(f"the time format {txt.quoted(cell)} (video frames or beats)")
        if rate or cell.lower() == "samples":
            self.columns.units["start"] = "samples"

    @property
    def has_decimals(self) -> bool:
        """Whether the numbers are written as seconds are. numpy writes counts as 3.2e+03."""
        if any((column.bare_values % 1).any() for column in (self.starts, self.seconds)):
            return True
        return bool(self.notation.decimal_marks) and not self.notation.has_exponents


def _default_roles(mask_format: str, first_row: list[str]) -> dict[str, int]:
    has_second = len(first_row) > 1 and looks_like_time(first_row[1])
    if mask_format == "points" or (mask_format == "auto" and not has_second):
        return {"start": 0, "label": 1}
    return {"start": 0, "duration" if mask_format == "durations" else "end": 1, "label": 2}


def _inferred_unit(table: _Table, source: Source) -> str:
    """The unit of a table that names none, where the numbers leave no doubt."""
    values = np.concatenate([table.starts.bare_values, table.seconds.bare_values])
    if not values.any():
        return "seconds"
    longest = source.frames + OVERHANG_SECONDS * source.rate
    units = ("seconds", "ms", "samples")
    fitting = [unit for unit in units if values.max() * samples_per(unit, source.rate) <= longest]
    has_clock = table.starts.has_own_units or table.seconds.has_own_units
    if (table.has_decimals or has_clock) and ("seconds" in fitting or (values % 1).any()):
        return "seconds"
    if len(fitting) <= 1:
        return "samples"
    raise AudioRestoreError(
        f"line {table.lines[0]}: the times could be in {' or '.join(fitting)}; "
        f"give {_UNIT_FLAG}, or a header such as start_sample,end_sample"
    )


def _units(table: _Table, source: Source, settings: MaskSettings) -> tuple[str, str]:
    """The units of the first and the second column of times."""
    columns = table.columns
    named = [columns.units[role] for role in ("start", table.second_role) if role in columns.units]
    if named and settings.mask_unit not in ("auto", *named):
        raise AudioRestoreError(
            f"the file's times are in {named[0]}, not {settings.mask_unit}; leave out --mask-unit"
        )
    if named:
        return named[0], named[-1]
    if settings.mask_unit != "auto":
        return settings.mask_unit, settings.mask_unit
    if settings.mask_format == "audacity":
        return "seconds", "seconds"
    unit = _inferred_unit(table, source)
    if table.starts.bare_values.size and not _is_audacity(table):
        columns.notes.append(f"the mask names no unit; its times were read as {unit}")
    return unit, unit


def _is_audacity(table: _Table) -> bool:
    columns = table.columns
    is_bare_tsv = columns.separator == "\t" and not columns.header
    return is_bare_tsv and table.second_role == "end" and table.has_decimals


def _gather(text: str, columns: Columns, rate: int) -> _Table:
    check_count(text.count("\n") // 2)  # Audacity may take two lines for a label.
    table = _Table(columns, rate)
    for number, cells in rows(text, columns):
        try:
            table.add(number, cells)
        except AudioRestoreError as error:
            raise AudioRestoreError(f"line {number}: {error}") from None
    return table


def read_table(text: str, columns: Columns, source: Source, settings: MaskSettings) -> Mask:
    first_row = next(rows(text, columns), None)
    if first_row is None:
        return Mask([], [])
    is_named = "start" in columns.roles
    if not is_named:
        columns.header = []
        columns.roles = _default_roles(settings.mask_format, first_row[1])
    table = _gather(text, columns, source.rate)
    if table.unexplained_line and settings.mask_format == "auto" and not _is_audacity(table):
        raise AudioRestoreError(
            f"line {table.unexplained_line}: a further number follows the times; add a header "
            "such as start_sample,end_sample,channel, or give --mask-format spans to ignore it"
        )
    units = _units(table, source, settings)
    pairs = list(zip((table.starts, table.seconds), units, strict=True))
    for column, unit in pairs:
        if unit == "samples":
            column.note_thousands()
    starts, ends = (column.in_samples(unit, source.rate, source.frames) for column, unit in pairs)
    if table.second_role == "duration":
        ends += starts
    points = np.array(table.points)
    ends[points] = starts[points]
    if len(points):
        columns.notes.append(f"rows with no end were read as points ({len(points)} of {len(ends)})")
    if not is_named and table.second_role == "end" and (ends < starts).any():
        raise AudioRestoreError(
            f"line {table.lines[int((ends < starts).argmax())]}: the span ends before it starts; "
            "if the second column is a duration, give --mask-format durations"
        )
    return fitted_mask(
        source,
        starts,
        ends,
        np.array(table.channels),
        np.array(table.kinds),
        place=lambda at: f"line {table.lines[at]}",
        notes=columns.notes,
        remedy=f"check that the mask belongs to it and is in {units[0]} (--mask-unit)",
    )
