"""Text that is one series of numbers: a trace, lost packets' numbers, or points."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, repeat

import numpy as np

from audiorestore.audio import Source
from audiorestore.errors import AudioRestoreError
from audiorestore.masks import text as txt
from audiorestore.masks.columns import rows
from audiorestore.masks.fitting import check_count
from audiorestore.masks.headers import SERIES_ROLES, Columns
from audiorestore.masks.packets import SIZE_FLAGS, given_size, list_mask, trace_mask
from audiorestore.masks.spans import Mask
from audiorestore.settings.mask import MaskSettings

_NUMBER = re.compile(r"[+-]?\d{1,20}(?:[.,]\d{0,30})?(?:e[+-]?\d{1,2})?")
_RANGE = re.compile(r"(\d{1,12}) ?- ?(\d{1,12})")
_VALUE = re.compile(rf'{_RANGE.pattern}|[^\s,;|"]+')
# 1,00 is how a spreadsheet with decimal commas may show a flag.
_FLAG_WITH_COMMA = re.compile(r"[01],0+(?:[eE]\+00)?")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
# As a number, a run of this many ones and zeros would be beyond any recording.
_SHORTEST_DIGIT_TRACE = 11
_SAMPLED_ROWS = 1000


def digit_trace(text: str, mask_format: str) -> np.ndarray | None:
    """The flags of a trace written as 0001100 with nothing between, or None."""
    if mask_format not in ("auto", "trace"):
        return None
    digits = bytearray()
    for _, line in txt.numbered_lines(text):
        line = line.strip(' \t",;')
        if txt.is_comment(line) or (not digits and line[0].isalpha()):
            continue
        is_run = len(line) >= (
            2 if line[0] == "0" or mask_format == "trace" else _SHORTEST_DIGIT_TRACE
        )
        if line.strip("01") or not (digits or is_run):
            return None
        digits += line.encode()
    return np.frombuffer(digits, np.uint8) == ord("1") if digits else None


def _has_fractions(cells: list[str]) -> bool:
    """Whether the numbers are times. A series in which 0 recurs is more like a trace."""
    values = [_value(cell, 0) for cell in cells]
    return any(value % 1 for value in values) and values.count(0) < 2


def is_series(text: str, columns: Columns, source: Source, settings: MaskSettings) -> bool:
    """Whether the rows are one series of numbers, not a table of times."""
    if settings.mask_format != "auto":
        return settings.mask_format in ("trace", "packets")
    if columns.roles:
        return "start" not in columns.roles
    sample = [
        (number, [cell for cell in cells if cell])
        for number, cells in islice(rows(text, columns), _SAMPLED_ROWS)
    ]
    cells = [cell.lower() for _, row in sample for cell in row]
    if not cells or not all(cell in txt.FLAGS or _NUMBER.fullmatch(cell) for cell in cells):
        return False
    number, width = sample[0][0], len(sample[0][1])
    if width == 1:
        return settings.mask_unit == "auto" and not columns.units and not _has_fractions(cells)
    values = {_value(cell, number) for cell in cells}
    if len(sample) == 1:
        is_whole = all(value % 1 == 0 for value in values)
        if width <= 3 and is_whole and given_size(settings, source.rate):
            raise AudioRestoreError(
                f"line {number}: this may be a span, a trace or a list of lost packets; "
                "give --mask-format spans, trace or packets"
            )
        return width > 3 and is_whole
    if values <= {0, 1} and width <= max(source.channels, 2):
        raise AudioRestoreError(
            f"line {number}: {width} columns of 0 and 1 may be spans or a trace; give "
            "--mask-format spans, or --mask-format trace to read the flags row after row"
        )
    return values <= {0, 1}


def _value(cell: str, number: int) -> float:
    if cell in txt.FLAGS:
        return txt.FLAGS[cell]
    if not _NUMBER.fullmatch(cell):
        raise AudioRestoreError(
            f"line {number}: {txt.quoted(cell)} is not a number; "
            "give 0 or 1 for each packet, or the numbers of the lost ones"
        )
    return float(cell.replace(",", "."))


def _cells(text: str, columns: Columns, role: str | None) -> Iterator[tuple[int, str]]:
    """The column that plays `role`, or with None every value on every line."""
    if role is not None:
        for number, cells in rows(text, columns):
            yield number, "".join(cells[columns.roles[role] :][:1])
        return
    for number, (line,) in rows(text, replace(columns, separator=txt.NO_SEPARATOR)):
        if line in txt.FLAGS or _FLAG_WITH_COMMA.fullmatch(line):
            yield number, line
        else:
            yield from ((number, cell[0]) for cell in _VALUE.finditer(line))


def _series(text: str, columns: Columns, role: str | None) -> tuple[np.ndarray, array]:
    """The values and their lines. A range such as 10-12 includes both ends."""
    values, lines = array("d"), array("i")
    for number, cell in _cells(text, columns, role):
        if "-" in cell and (ends := _RANGE.fullmatch(cell)) and int(ends[1]) <= int(ends[2]):
            packets = range(int(ends[1]), int(ends[2]) + 1)
            check_count(len(values) + len(packets))
            values.extend(packets)
            lines.extend(repeat(number, len(packets)))
        else:
            values.append(_value(cell.lower(), number))
            lines.append(number)
    return np.array(values), lines


def _check_numbering(text: str, columns: Columns) -> None:
    numbers, lines = _series(text, columns, "packet")
    if (jumps := np.diff(numbers) != 1).any():
        raise AudioRestoreError(
            f"line {lines[int(jumps.argmax()) + 1]}: the packet numbers are not consecutive; "
            "give one row for each packet, in order"
        )


def is_trace(values: np.ndarray) -> bool:
    """Only flags, or whole numbers among which 0 recurs, as it would in no list."""
    if ((values == 0) | (values == 1)).all():
        return True
    return int(np.count_nonzero(values == 0)) > 1 and not (values % 1).any()


def _kind(values: np.ndarray, columns: Columns) -> str:
    """What a series is, if no flag says."""
    if is_trace(values) and not (list(columns.roles) == ["packet"] and len(values) <= 2):
        return "trace"
    return "doubtful" if (values % 1).any() and list(columns.roles) != ["packet"] else "packets"


def _losses(values: np.ndarray, lines: array) -> np.ndarray:
    """The opposite of flags that say which packets were received."""
    if (faulty := (values != 0) & (values != 1)).any():
        raise AudioRestoreError(
            f"line {lines[int(faulty.argmax())]}: a column of received packets must be 0 or 1 for "
            "each; give such flags, or list the packets that were lost"
        )
    return 1 - values


def _refuse_thousands(text: str, columns: Columns, role: str | None) -> None:
    for number, cells in rows(
        text, columns if role else replace(columns, separator=txt.NO_SEPARATOR)
    ):
        if found := _THOUSANDS.search(cells[columns.roles[role] if role else 0]):
            raise AudioRestoreError(
                f"line {number}: {txt.quoted(found[0])} may be one packet or two; "
                "write one number on each line, with no thousands separator"
            )


def _check_list(columns: Columns, first_line: int, source: Source, settings: MaskSettings) -> None:
    """Refuse numbers that may be something other than those of lost packets."""
    if not columns.roles and given_size(settings, source.rate) is None:
        raise AudioRestoreError(
            f"line {first_line}: the numbers may be lost packets or positions; "
            f"give {SIZE_FLAGS} for packets, or --mask-unit for positions"
        )
    if sum(map(bool, columns.header)) > 1 and columns.separator != txt.SPACES:
        raise AudioRestoreError(
            f"line {columns.header_line}: no column of flags says which packets were lost; "
            "add one called lost, or give --mask-format packets if every row is one lost packet"
        )


def read_series(text: str, columns: Columns, source: Source, settings: MaskSettings) -> Mask:
    roles = [role for role in SERIES_ROLES if role in columns.roles]
    if settings.mask_format == "packets" and "packet" in roles:
        if len(roles) > 1:
            raise AudioRestoreError("the table flags its lost packets; leave out --mask-format")
    elif not roles and len(columns.header) > 1:
        raise AudioRestoreError("the header names no column of packets; leave out --mask-format")
    role = roles[0] if roles and columns.separator != txt.NO_SEPARATOR else None
    values, lines = _series(text, columns, role)
    if not len(values):
        return Mask([], [])
    if roles[:1] == ["received"]:
        values = _losses(values, lines)
    kind = _kind(values, columns) if settings.mask_format == "auto" else settings.mask_format
    if kind == "trace":
        if "packet" in roles[1:]:
            _check_numbering(text, columns)
        return trace_mask(values != 0, source, settings, columns.notes)
    if kind == "doubtful":
        raise AudioRestoreError(
            f"line {lines[int((values % 1 != 0).argmax())]}: a trace has whole numbers; "
            "give --mask-format trace if every value but 0 is a loss, or --mask-format points"
        )
    _refuse_thousands(text, columns, role)
    if settings.mask_format == "auto":
        _check_list(columns, lines[0], source, settings)
    return list_mask(values, source, settings, lambda at: f"line {lines[at]}", columns.notes)
