"""Columns of times: `3200`, `0,24`, `1:02.25`, `16,000`, `40 ms`."""

import re
from array import array

import numpy as np

from audiorestore.errors import AudioRestoreError
from audiorestore.masks.text import quoted

#: Every spelling of a unit, and its name here.
UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "seconds"),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(
        ("us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "usec", "microseconds"),
        "microseconds",
    ),
    **dict.fromkeys(("min", "mins", "minutes"), "minutes"),
    **dict.fromkeys(("h", "hours"), "hours"),
    **dict.fromkeys(("sample", "samples", "smp", "smpl"), "samples"),
}
_SECONDS = {"seconds": 1.0, "ms": 1e-3, "microseconds": 1e-6, "minutes": 60.0, "hours": 3600.0}

_DECIMAL = r"[+-]?(?:\d+(?:\.\d*|,\d+)?|[.,]\d+)(?:e[+-]?\d{1,2})?"
_NUMBER = re.compile(_DECIMAL, re.IGNORECASE)
_THOUSANDS_OR_DECIMAL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"([1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:[.,]\d*)?)")
_WITH_UNIT = re.compile(rf"({_DECIMAL}) ?([a-z\N{{MICRO SIGN}}]+)", re.IGNORECASE)
_BEATS = re.compile(r"\d+\.\d+\.\d{1,2}")
_TIMECODE = re.compile(r"\d+:\d\d:\d\d[:;]\d+")
_LONGEST_CELL = 64

# How a cell was written.
_BARE, _IN_SECONDS, _DOUBTFUL_POINT, _DOUBTFUL_COMMA = range(4)
_DOUBTFUL = {".": _DOUBTFUL_POINT, ",": _DOUBTFUL_COMMA}


def looks_like_time(cell: str) -> bool:
    """Whether a cell is meant as a number or a time, even one we cannot convert."""
    if len(cell) > _LONGEST_CELL:
        return False
    if with_unit := _WITH_UNIT.fullmatch(cell):
        return with_unit[2].lower() in UNITS
    return any(form.fullmatch(cell) for form in (_NUMBER, _GROUPED, _CLOCK, _BEATS, _TIMECODE))


def samples_per(unit: str, rate: int) -> float:
    return 1.0 if unit == "samples" else _SECONDS[unit] * rate


def unconvertible(what: str) -> AudioRestoreError:
    return AudioRestoreError(f"{what} cannot be converted; export times in seconds or samples")


def not_a_time(cell: str) -> AudioRestoreError:
    cause = f"{quoted(cell)} is not a time" if cell else "the start is missing"
    return AudioRestoreError(f"{cause}; write it like 3200, 0.25 or 1:02.25")


def _seconds(cell: str) -> float:
    """A time that carries its own unit."""
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    with_unit = _WITH_UNIT.fullmatch(cell)
    if with_unit and (unit := UNITS.get(with_unit[2].lower())) in _SECONDS:
        if unit != "seconds" and _THOUSANDS_OR_DECIMAL.fullmatch(with_unit[1]):
            raise _doubt(cell)
        return float(with_unit[1].replace(",", ".")) * _SECONDS[unit]
    if _BEATS.fullmatch(cell):
        raise unconvertible(f"{quoted(cell)} is in measures and beats, which")
    if _TIMECODE.fullmatch(cell):
        raise unconvertible(f"{quoted(cell)} is a timecode in video frames, which")
    raise not_a_time(cell)


def _doubt(cell: str) -> AudioRestoreError:
    return AudioRestoreError(
        f"the mark in {quoted(cell)} may separate thousands or decimals; "
        "save the numbers without thousands separators, and not with exactly three decimals"
    )


class Notation:
    """What a file's unambiguous numbers show about its ambiguous ones, such as 1,500."""

    def __init__(self) -> None:
        self.decimal_marks: set[str] = set()
        self.thousands_marks: set[str] = set()
        self.has_exponents = False


class TimeColumn:
    """Gathers cells, and converts them once the whole file has shown its notation."""

    def __init__(self, notation: Notation, lines: array) -> None:
        self._notation, self._lines = notation, lines
        self._values, self._forms = array("d"), bytearray()

    def add(self, cell: str) -> None:
        if cell.isdecimal() and len(cell) <= _LONGEST_CELL:
            value, form = float(cell), _BARE
        else:
            value, form = self._parse(cell)
        self._values.append(value)
        self._forms.append(form)

    def _parse(self, cell: str) -> tuple[float, int]:
        notation = self._notation
        if len(cell) > _LONGEST_CELL:
            raise AudioRestoreError(f"{quoted(cell)} is too long for a time; check the separators")
        if _NUMBER.fullmatch(cell):
            mark = "," if "," in cell else "."
            value = float(cell.replace(",", "."))
            if cell[-4:-3] == mark and _THOUSANDS_OR_DECIMAL.fullmatch(cell):
                return value, _DOUBTFUL[mark]
            if mark in cell:
                notation.decimal_marks.add(mark)
            notation.has_exponents |= "e" in cell or "E" in cell
            return value, _BARE
        if grouped := _GROUPED.fullmatch(cell):
            whole, thousands_mark, decimal_mark, fraction = grouped.groups("")
            notation.thousands_marks.add(thousands_mark)
            notation.decimal_marks.update(decimal_mark)
            return float(f"{whole.replace(thousands_mark, '')}.{fraction}"), _BARE
        return _seconds(cell), _IN_SECONDS

    @property
    def bare_values(self) -> np.ndarray:
        """The values that need a unit, with doubtful marks taken as decimal."""
        return np.array(self._values)[np.array(self._forms) != _IN_SECONDS]

    @property
    def has_own_units(self) -> bool:
        return _IN_SECONDS in self._forms

    def doubtful(self, mark: str) -> np.ndarray:
        """Which cells have this mark before exactly three digits."""
        return np.array(self._forms) == _DOUBTFUL[mark]

    def note_thousands(self) -> None:
        """For a column of whole numbers: 3,200 cannot be 3.2."""
        for mark in _DOUBTFUL:
            if (np.array(self._values)[self.doubtful(mark)] % 1).any():
                self._notation.thousands_marks.add(mark)

    def _groups_thousands(self, mark: str, unit: str, could_fit: bool) -> bool | None:
        """Whether the mark separates thousands; None if the file does not show."""
        notation = self._notation
        if mark in notation.decimal_marks:
            return False
        if mark in notation.thousands_marks:
            return True
        is_usual_decimal = unit == "seconds" and mark == "." and not notation.decimal_marks
        return False if is_usual_decimal or not could_fit else None

    def in_samples(self, unit: str, rate: int, frames: int) -> np.ndarray:
        values, scale = np.array(self._values), samples_per(unit, rate)
        for mark in _DOUBTFUL:
            if (doubtful := self.doubtful(mark)).any():
                could_fit = 1000 * values[doubtful].min() * scale <= frames
                groups = self._groups_thousands(mark, unit, could_fit)
                if groups is None:
                    at = int(doubtful.argmax())
                    cell = f"{values[at]:.3f}".replace(".", mark)
                    raise AudioRestoreError(f"line {self._lines[at]}: {_doubt(cell)}")
                if groups:
                    values[doubtful] = np.rint(1000 * values[doubtful])
        in_seconds = np.array(self._forms) == _IN_SECONDS
        if unit == "samples" and (fractional := (values % 1 != 0) & ~in_seconds).any():
            at = int(fractional.argmax())
            raise AudioRestoreError(
                f"line {self._lines[at]}: {values[at]:g} is not a whole number of samples; "
                "check the unit in the header or in --mask-unit"
            )
        return values * np.where(in_seconds, rate, scale)
