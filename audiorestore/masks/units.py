"""The unit of a table's times: named in the file, given by the user, or beyond doubt."""

from collections.abc import Sequence

import numpy as np

from audiorestore.audio import Source
from audiorestore.errors import AudioRestoreError
from audiorestore.masks.fitting import OVERHANG_SECONDS
from audiorestore.masks.gathering import Table
from audiorestore.masks.times import TimeColumn, samples_per


def _fitting_units(table: Table, times: Sequence[TimeColumn], source: Source) -> list[str]:
    """The units in which the numbers are well formed and lie within the audio."""
    values, notation = np.concatenate([column.bare_values for column in times]), table.notation
    longest = source.frames + OVERHANG_SECONDS * source.rate
    units = ("seconds", "ms", "samples")
    fitting = [unit for unit in units if values.max() * samples_per(unit, source.rate) <= longest]
    has_commas = any(column.doubtful(",").any() for column in times)
    if has_commas and not notation.decimal_marks and 1000 * values.max() <= longest:
        return [unit for unit in fitting if unit != "ms"]  # 48,000 or 48.000
    if (values % 1).any():
        return ["seconds"]
    # numpy writes counts as 3.2e+03.
    is_decimal = notation.decimal_marks and not notation.has_exponents
    if (is_decimal or any(column.has_own_units for column in times)) and "seconds" in fitting:
        return ["seconds"]
    return fitting or ["samples"]


def _inferred_unit(table: Table, times: Sequence[TimeColumn], source: Source) -> str:
    if not any(column.bare_values.any() for column in times):
        return "seconds"
    fitting = _fitting_units(table, times, source)
    if len(fitting) > 1:
        raise AudioRestoreError(
            f"line {table.lines[0]}: the times could be in {' or '.join(fitting)}; give "
            "--mask-unit seconds, ms or samples, or a header such as start_sample,end_sample"
        )
    table.columns.notes.append(f"times with no unit were read as {fitting[0]}")
    return fitting[0]


def table_units(table: Table, source: Source, given: str, is_audacity: bool) -> tuple[str, str]:
    """The units of the first and the second column of times. `given` is --mask-unit."""
    named = table.columns.units
    # A start lends its unit to a duration, but `start,duration_ms` often has starts in seconds.
    first = named.get("start") or named.get("end")
    second = named.get(table.second_role or "start")
    if first and given not in ("auto", first, second):
        raise AudioRestoreError(
            f"the file's times are in {first}, not {given}; leave out --mask-unit"
        )
    if first is None and given != "auto":
        first = given
    elif first is None and is_audacity:
        first = "seconds"
    elif first is None:
        times = [table.starts] if second else [table.starts, table.seconds]
        first = _inferred_unit(table, times, source)
    return first, second or first
