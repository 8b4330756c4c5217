"""The clicks of one channel, and the signal with their current estimates taken out."""

import numpy as np

from audiorestore.models.click_posterior import END, FIRST, LAST, PEAK, START, subtract_clicks
from audiorestore.models.whitening import fit_filters

# RISE, DECAY, BLUR, SPREAD, LEAD, TAIL, PATIENCE, in ms except for SPREAD.
_SHARP = (0.02, 0.1, 0.0, 0.0, 0.07, 0.0, 0.25)
# As it leaves a pickup and its equaliser: the treble dies first, and a slow swing follows.
_RINGING = (0.2, 0.5, 0.045, 0.1, 0.3, 1.0, 0.6)
# It is tried only where the sharp estimate is not mostly above this.
_RINGING_BELOW_HZ = 7000
_FLAT = (1e6, 1e6, 0.0, 0.0, 0.0, 0.0, 0.0)
# How far a click may reach from its peak. Cost grows as the cube, hence the limit in samples.
_BEFORE_MS, _AFTER_MS, _MOST_AFTER = 1.7, 6.3, 768
_SIDE_MS = 18
#: The order of the first, quick models, and so the margin that a click needs at the ends.
ROUGH_ORDER = 31
_FINE_MS, _FINEST_MS, _MOST_ORDER = 4.0, 11.6, 1024


def longest_click(rate: int) -> int:
    """The most samples that one click can cover."""
    return sum(_reach(rate))


def _reach(rate: int) -> tuple[int, int]:
    return round(_BEFORE_MS * rate / 1000), min(round(_AFTER_MS * rate / 1000), _MOST_AFTER)


class ClickSet:
    """`cleaned` is the input less each row of `waves`, placed at that click's start."""

    def __init__(self, samples: np.ndarray, rate: int) -> None:
        self.rate = rate
        self.cleaned = np.array(samples, np.float64)
        self.waves = np.zeros((0, longest_click(rate)))
        self._table = np.zeros((0, 5), np.int64)

    def __len__(self) -> int:
        return len(self._table)

    @property
    def starts(self) -> np.ndarray:
        return self._table[:, START]

    @property
    def ends(self) -> np.ndarray:
        return self._table[:, END]

    @property
    def peaks(self) -> np.ndarray:
        return self._table[:, PEAK]

    def add_peaks(self, peaks: np.ndarray) -> None:
        """Add clicks of unknown extent, except any too near the ends of the signal."""
        before, after = _reach(self.rate)
        low, high = ROUGH_ORDER, len(self.cleaned) - ROUGH_ORDER
        peaks = peaks[(peaks >= low) & (peaks < high)]
        limits = np.maximum(peaks - before, low), np.minimum(peaks + after, high)
        self._add(np.c_[peaks, peaks + 1, peaks, *limits])

    def fit_spans(self, starts: np.ndarray, ends: np.ndarray) -> None:
        """Estimate clicks of known extent, ROUGH_ORDER or more from the ends, in an empty set."""
        self._add(np.c_[starts, ends, starts, starts, ends])
        self._fit(self._orders(), (_FLAT,), whole=True, skip=ends - starts)
        for _ in range(2):
            self._table[:, PEAK] = starts + np.abs(np.diff(self.waves, prepend=0)).argmax(axis=1)
            np.minimum(self.peaks, ends - 1, out=self.peaks)
            self._fit(self._orders(), (_SHARP, _RINGING, _FLAT), whole=True)

    def fit_roughly(self) -> np.ndarray:
        """Estimate every click under a low-order model, and return its log odds."""
        return self._fit(
            np.full(len(self), ROUGH_ORDER), (_SHARP, _RINGING), skip=self.rate // 2000
        )

    def fit_finely(self) -> np.ndarray:
        """Estimate every click under a model that resolves partials, and return its log odds."""
        return self._fit(self._orders(), (_SHARP, _RINGING))

    def keep(self, wanted: np.ndarray) -> None:
        """Drop the other clicks, and put what they held back into the signal."""
        for (start, end), wave in zip(self._table[~wanted, :2], self.waves[~wanted], strict=True):
            self.cleaned[start:end] += wave[: end - start]
        self._table, self.waves = self._table[wanted], self.waves[wanted]

    def _add(self, rows: np.ndarray) -> None:
        self._table = np.ascontiguousarray(np.r_[self._table, rows], np.int64)
        self.waves = np.r_[self.waves, np.zeros((len(rows), self.waves.shape[1]))]

    def _orders(self) -> np.ndarray:
        """Longer clicks need longer models."""
        wanted = round(_FINE_MS * self.rate / 1000) + 3 * (self.ends - self.starts)
        most = min(max(round(_FINEST_MS * self.rate / 1000), 256), _MOST_ORDER)
        room = np.minimum(self._table[:, FIRST], len(self.cleaned) - self._table[:, LAST])
        return np.minimum(np.minimum(wanted, most), room)

    def _fit(
        self, orders: np.ndarray, shapes: tuple, whole: bool = False, skip: int | np.ndarray = 0
    ) -> np.ndarray:
        if not len(self):
            return np.zeros(0)
        # A model that saw the click would explain it, so each side is tapered away from it.
        side = np.maximum(4 * orders, _SIDE_MS * self.rate // 1000)
        left, right = self.peaks, self.peaks + skip
        windows = np.c_[left - side, left, right, right + side].reshape(-1, 2, 2)
        filters = fit_filters(self.cleaned, np.ascontiguousarray(windows), orders)
        table = np.array(shapes) * np.where(np.arange(7) == 3, 1, self.rate / 1000)
        table[:, -3:] = np.maximum(table[:, -3:], (2, 0, 8))
        roughest = (2 * np.pi * _RINGING_BELOW_HZ / self.rate) ** 2
        return subtract_clicks(
            self.cleaned, self._table, self.waves, filters, orders, table, whole, roughest
        )
