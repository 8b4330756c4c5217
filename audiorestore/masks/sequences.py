"""Text that is one series of numbers: a trace, lost packets' numbers, or points."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from audiorestore.audio import Source
from audiorestore.errors import AudioRestoreError
from audiorestore.masks import text as txt
from audiorestore.masks.columns import Columns
from audiorestore.masks.packets import SIZE_FLAGS, given_size, list_mask, trace_mask
from audiorestore.masks.spans import Mask
from audiorestore.masks.tables import read_table, rows
from audiorestore.masks.times import looks_like_time
from audiorestore.settings.mask import MaskSettings

_FLAGS = {"0": 0.0, "1": 1.0, "false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_NUMBER = re.compile(r"[+-]?\d{1,20}(?:[.,]\d{0,30})?(?:e[+-]?\d{1,2})?")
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
        is_run = len(line) >= _SHORTEST_DIGIT_TRACE or (len(line) > 1 and line[0] == "0")
        if line.strip("01") or not (digits or is_run or mask_format == "trace"):
            return None
        digits += line.encode()
    return np.frombuffer(digits, np.uint8) == ord("1") if digits else None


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
    if not cells or not all(cell in _FLAGS or _NUMBER.fullmatch(cell) for cell in cells):
        return False
    number, width = sample[0][0], len(sample[0][1])
    if width == 1:
        return settings.mask_unit == "auto"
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
    if cell in _FLAGS:
        return _FLAGS[cell]
    if not _NUMBER.fullmatch(cell):
        raise AudioRestoreError(
            f"line {number}: {txt.quoted(cell)} is not a number; a trace has 0 or 1 for each packet"
        )
    return float(cell.replace(",", "."))


def _cells(text: str, columns: Columns, role: str | None) -> Iterator[tuple[int, str]]:
    """The column that plays `role`, or with None every cell."""
    for number, cells in rows(text, columns):
        if role is None:
            yield from ((number, cell) for cell in cells if cell)
        else:
            yield number, "".join(cells[columns.roles[role] :][:1])


def _series(text: str, columns: Columns, role: str | None) -> tuple[np.ndarray, array]:
    values, lines = array("d"), array("i")
    for number, cell in _cells(text, columns, role):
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
    return np.count_nonzero(values == 0) > 1 and not (values % 1).any()


def _kind(values: np.ndarray, columns: Columns) -> str:
    """What a series is, if no flag says."""
    if is_trace(values) and not ("packet" in columns.roles and len(values) <= 2):
        return "trace"
    if np.count_nonzero(values == 0) > 1:
        return "doubtful"
    return "points" if (values % 1).any() and not columns.roles else "packets"


def read_series(text: str, columns: Columns, source: Source, settings: MaskSettings) -> Mask:
    role = next((role for role in ("lost", "packet") if role in columns.roles), None)
    if columns.separator == txt.NO_SEPARATOR and role is not None:
        role = None
        first_row = next(rows(text, columns), (0, [""]))[1][0]
        if not looks_like_time(first_row):
            columns.separator = "," if "," in first_row else txt.SPACES
    values, lines = _series(text, columns, role)
    if not len(values):
        return Mask([], [])
    kind = _kind(values, columns) if settings.mask_format == "auto" else settings.mask_format
    if kind == "trace":
        if role == "lost" and "packet" in columns.roles:
            _check_numbering(text, columns)
        return trace_mask(values != 0, source, settings, columns.notes)
    if kind == "points":
        return read_table(text, columns, source, settings)
    if kind == "doubtful":
        raise AudioRestoreError(
            f"line {lines[int((values % 1 != 0).argmax())]}: a trace has whole numbers; "
            "give --mask-format trace if every value but 0 is a loss, or --mask-format points"
        )
    is_certain = settings.mask_format == "packets" or columns.roles
    if not is_certain and given_size(settings, source.rate) is None:
        raise AudioRestoreError(
            f"line {lines[0]}: the numbers may be lost packets or positions; "
            f"give {SIZE_FLAGS} for packets, or --mask-unit for positions"
        )
    return list_mask(values, source, settings, lambda at: f"line {lines[at]}", columns.notes)
