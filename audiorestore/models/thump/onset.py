"""The click that starts a thump, at the full rate (Carvalho et al., eqs. 3 and 29-35)."""

from typing import NamedTuple

import numpy as np

from audiorestore.models.ar import burg
from audiorestore.models.jit import kernel

#: The paper's bound on the initial discontinuity.
LONGEST_ONSET_SECONDS = 0.01
# Music is about stationary for this long on each side.
_CONTEXT_SECONDS = 0.02
_ORDER = 32
# The detector places a click to within this.
_SLACK_SECONDS = 0.001
# Prediction errors this many deviations out, and this close together, outline the click.
_OUTLIER, _LULL_SECONDS = 4.0, 0.0004
# Errors this far below the click's largest are not part of it, however quiet the music.
_CLICK_RANGE = 0.01
# Clipping is this many samples in a row within this share of the extreme.
_CLIPPED_RUN, _CLIPPED_SHARE = 4, 0.9995
# A click is band-limited if no second difference reaches this share of its range.
_SHARP, _FLANK_SECONDS = 0.5, 0.0005


class Onset(NamedTuple):
    """The click covers [start, end), the paper's n0 to n0 + M. It is empty if there is none."""

    start: int
    end: int


@kernel
def _forward(factor: np.ndarray, right: np.ndarray, out: np.ndarray, count: int) -> None:
    """Forward substitution; row i of the band `factor` ends with its diagonal."""
    width = factor.shape[1] - 1
    for i in range(count):
        reach = min(i, width)
        row, known, total = factor[i, width - reach :], out[i - reach :], right[i]
        for k in range(reach):
            total -= row[k] * known[k]
        out[i] = total / row[reach]


@kernel
def substitute(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Each row times the inverse of the band `factor`."""
    out = np.empty(rows.shape)
    for k in range(len(rows)):
        _forward(factor, rows[k], out[k], rows.shape[1])
    return out


@kernel
def substitute_back(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve with the transpose of the band `factor`."""
    out, width = right.copy(), factor.shape[1] - 1
    for i in range(len(out) - 1, -1, -1):
        out[i] /= factor[i, width]
        for k in range(1, min(i, width) + 1):
            out[i - k] -= out[i] * factor[i, width - k]
    return out


@kernel
def toeplitz_factor(lagged: np.ndarray, load: float, count: int) -> np.ndarray:
    """Band Cholesky factor of a Toeplitz matrix plus `load` I, by Schur's algorithm."""
    width = len(lagged) - 1
    factor, u, v = np.zeros((count + width, width + 1)), np.empty(width + 1), np.zeros(width + 2)
    root = np.sqrt(lagged[0] + load)
    for k in range(width + 1):
        u[k] = v[k] = lagged[k] / root
    u[0] = root
    for j in range(count):
        reflection = v[1] / u[0]
        shrink = 1 / np.sqrt(max(1 - reflection**2, 1e-12))
        for k in range(width + 1):
            factor[j + k, width - k] = u[k]
            u[k], v[k] = (
                (u[k] - reflection * v[k + 1]) * shrink,
                (v[k + 1] - reflection * u[k]) * shrink,
            )
    return factor


@kernel
def burst_evidence(
    pull: np.ndarray, lagged: np.ndarray, edges: np.ndarray, load: float, starts: int
) -> np.ndarray:
    """Log evidence of a white burst at each start and length, shape (starts, lengths); eq. 29.

    With A the AR filter over its deviation, `pull` is A'A y, `lagged` the first row of A'A
    and `load` the burst's precision. The tail's step and slope at the start are integrated
    out; for those two shapes s, the rows of `edges` hold A'A s from the start on, then
    s'A'A y by start, then the 2 by 2 matrix s'A'A s plus their precisions.
    """
    lengths = len(pull) - starts + 1
    factor = toeplitz_factor(lagged, load, lengths)
    z, step, slope = np.empty(lengths), np.empty(lengths), np.empty(lengths)
    _forward(factor, edges[0], step, lengths)
    _forward(factor, edges[1], slope, lengths)
    occam, inverse = np.empty(lengths), np.empty((lengths, 3))
    p, q, r, total = edges[4, 0], edges[4, 1], edges[5, 1], 0.0
    for m in range(lengths):
        p, q, r = p - step[m] ** 2, q - step[m] * slope[m], r - slope[m] ** 2
        determinant = max(p * r - q * q, 1e-12 * edges[4, 0] * edges[5, 1])
        total += np.log(factor[m, -1] ** 2 / load)
        occam[m] = total + np.log(determinant / load)
        inverse[m, 0], inverse[m, 1] = r / determinant, -2 * q / determinant
        inverse[m, 2] = p / determinant
    out = np.empty((starts, lengths))
    for n in range(starts):
        _forward(factor, pull[n:], z, lengths)
        fit, u, v = 0.0, edges[2, n], edges[3, n]
        for m in range(lengths):
            fit, u, v = fit + z[m] ** 2, u - step[m] * z[m], v - slope[m] * z[m]
            edge = inverse[m, 0] * u * u + inverse[m, 1] * u * v + inverse[m, 2] * v * v
            out[n, m] = (fit + edge - occam[m]) / 2
    return out


def onset_evidence(
    errors: np.ndarray, a: np.ndarray, starts: int, variance: float, slope_variance: float
) -> np.ndarray:
    """`burst_evidence` for the unit-variance prediction `errors` of filter `a`.

    Starts count from the first error, and bursts end at least the filter's order before the last.
    """
    count = len(errors)
    pull = np.correlate(errors, a)
    lagged = np.correlate(a, a, "full")[len(a) - 1 :]
    step = np.zeros(count)
    step[: len(a)] = a
    step = step.cumsum()
    shapes = np.array([step, step.cumsum()])
    edges = np.zeros((6, len(pull) + 1))
    padded = np.concatenate([errors, np.zeros(starts - 1)])
    for k, shape in enumerate(shapes):
        edges[k, :-1] = np.correlate(shape, a)
        edges[2 + k, :starts] = np.correlate(padded, shape)
    edges[4:, :2] = shapes @ shapes.T + np.diag([1 / variance, 1 / slope_variance])
    return burst_evidence(pull, lagged, edges, 1 / variance, starts)


def _outline(errors: np.ndarray, near: slice, lull: int) -> tuple[int, int]:
    """The run of outlying errors around the largest one in `near`."""
    size = np.abs(errors)
    peak = near.start + int(size[near].argmax())
    outliers = np.flatnonzero(size >= max(_OUTLIER, _CLICK_RANGE * size[peak]))
    run = np.cumsum(np.diff(outliers, prepend=outliers[0]) > lull)
    outliers = outliers[run == run[np.searchsorted(outliers, peak)]]
    return int(outliers[0]), int(outliers[-1]) + 1


def _past_clipping(x: np.ndarray, onset: Onset, longest: int) -> Onset:
    """Take in a clipped first swing, which holds no music either."""
    size = np.abs(x[onset.start : onset.start + longest])
    flat = np.flatnonzero(size >= _CLIPPED_SHARE * size.max())
    run = max(_CLIPPED_RUN, longest // 50)
    ends = flat[run:][flat[run:] - flat[:-run] == run]
    return (
        Onset(onset.start, max(onset.end, onset.start + int(ends[-1]) + 1)) if len(ends) else onset
    )


def _with_flanks(x: np.ndarray, onset: Onset, rate: int) -> Onset:
    """Widen a band-limited click, of which the white burst takes only the steepest part."""
    flank = max(1, round(_FLANK_SECONDS * rate))
    wide = Onset(max(0, onset.start - flank), min(len(x), onset.end + flank))
    bend = np.abs(np.diff(x[max(0, onset.start - 2) : onset.end + 2], 2)).max(initial=0)
    return wide if bend < _SHARP * np.ptp(x[wide.start : wide.end]) else onset


def infer_onset(x: np.ndarray, peak: int, rate: int) -> Onset:
    """The most probable start and length of the click around sample `peak` of `x`."""
    longest, lull = round(LONGEST_ONSET_SECONDS * rate), max(3, round(_LULL_SECONDS * rate))
    margin = longest + max(round(_CONTEXT_SECONDS * rate), 8 * _ORDER)
    offset = max(0, peak - margin)
    x, peak = np.ascontiguousarray(x[offset : peak + margin]), peak - offset
    low, high = max(0, peak - longest), min(len(x), peak + longest)
    doubtful = np.zeros(len(x), bool)
    doubtful[low:high] = True
    model = burg(x, _ORDER, missing=doubtful)
    # The floor stands in for music where the background is digital silence.
    floor = max(1e-4 * np.ptp(x[low:high]), 1e-20)
    a = model.coefficients / max(np.sqrt(model.variance), floor)
    if len(a) == 1:
        a = np.append(a, 0)
    held = x.take(np.arange(low - len(a) + 1, high + lull + len(a)), mode="clip")
    errors = np.convolve(held, a, "valid")
    slack = round(_SLACK_SECONDS * rate) + 1
    near = slice(max(0, peak - low - slack), min(peak + slack, high) - low)
    if not np.abs(errors[near]).max() > _OUTLIER:
        return Onset(offset + peak, offset + peak)
    first, last = _outline(errors[: high - low], near, lull)
    spread = max(float(np.var(x[max(0, low + first - 1) : low + last + 1])), floor**2)
    earliest, starts = max(0, first - lull // 2), min(first, lull // 2) + lull // 2 + 1
    errors = errors[earliest : max(last + lull // 2, earliest + starts) + len(a)]
    # A tail's first swing may take as little as a millisecond.
    slope_variance = spread * (1000 / rate) ** 2
    evidence = onset_evidence(errors, a, starts, spread, slope_variance)
    start, length = divmod(int(evidence.argmax()), evidence.shape[1])
    start = min(low + earliest + start, len(x) - 1)
    onset = Onset(start, min(start + min(length + 1, longest), len(x)))
    start, end = _past_clipping(x, _with_flanks(x, onset, rate), longest)
    return Onset(offset + start, offset + end)
