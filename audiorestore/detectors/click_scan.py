"""Looking for spikes in the error of predicting a signal."""

import numpy as np

from audiorestore.models.jit import kernel
from audiorestore.models.whitening import fit_filters, whiten

_BLOCK_SECONDS = 0.023
_ORDER = 31
_CELL_SECONDS = 0.0014
# Worn and equalised clicks have little treble, and show better once the error is smoothed.
_SMOOTHING_SECONDS = 0.000136
# A spike is this many times the error's level over the cells on its louder side.
_SPIKE = 6.0
_SIDE_CELLS = 8
# Voice and brass spike every period: a spike with this many rivals this near is not a click.
_RIVALS, _RIVAL_CELLS, _RIVAL_SHARE = 3, 20, 0.5


@kernel
def _summed(errors: np.ndarray, width: int) -> np.ndarray:
    """Centred running sums, zero at the ends."""
    out = np.zeros(len(errors))
    target = out[width // 2 : max(0, len(errors) - width + width // 2)]
    for start in range(0, len(target), 2048):
        part = target[start : start + 2048]
        for lag in range(width):
            source = errors[start + lag :]
            for i in range(len(part)):
                part[i] += source[i]
    return out


@kernel
def _cell_statistics(errors: np.ndarray, size: int) -> np.ndarray:
    """(2, cells): the peak and the root mean square of each cell."""
    out = np.empty((2, len(errors) // size))
    for cell in range(out.shape[1]):
        part = errors[cell * size : (cell + 1) * size]
        # As integers, magnitudes keep their order and their maximum vectorises.
        bits, peak, energy = part.view(np.int64), 0, 0.0
        for i in range(size):
            peak = max(peak, bits[i] & 0x7FFFFFFFFFFFFFFF)
            energy += part[i] * part[i]
        out[0, cell], out[1, cell] = np.int64(peak).view(np.float64), np.sqrt(energy / size)
    return out


def _around(values: np.ndarray, cells: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    return values.take(cells[:, None] + offsets, mode="clip")


class Scanner:
    """Whitens by models that follow one signal from block to block."""

    def __init__(self, x: np.ndarray, rate: int) -> None:
        self.cell = max(24, round(_CELL_SECONDS * rate))
        self._width = max(2, round(_SMOOTHING_SECONDS * rate))
        self._block = max(8 * _ORDER, round(_BLOCK_SECONDS * rate))
        firsts = np.arange(0, len(x), self._block) - self._block // 2
        windows = firsts[:, None, None] + np.array([0, 2 * self._block])
        self._filters = fit_filters(x, windows, np.full(len(firsts), _ORDER))

    def errors(self, x: np.ndarray) -> np.ndarray:
        """Errors of predicting `x`, of variance 1 where it is the signal that was modelled."""
        return whiten(x, self._filters, self._block)

    def _views(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors = self.errors(x)
        return errors, _summed(errors, self._width)

    def cell_peaks(self, x: np.ndarray) -> np.ndarray:
        """(2, cells): the largest error in each cell, as it is and smoothed."""
        return np.array([_cell_statistics(view, self.cell)[0] for view in self._views(x)])

    def spikes(self, x: np.ndarray) -> np.ndarray:
        """Positions of lone spikes, the strongest first, and at least a cell apart."""
        found = [self._spikes_in(view) for view in self._views(x)]
        at, strength = np.concatenate(found, axis=1)
        at = at[np.argsort(-strength, kind="stable")].astype(np.int64)
        return at[~np.tril(np.abs(at - at[:, None]) < self.cell, -1).any(axis=1)]

    def _spikes_in(self, errors: np.ndarray) -> np.ndarray:
        peak, level = _cell_statistics(errors, self.cell)
        crest = (peak >= np.r_[peak[1:], 0][: len(peak)]) & (peak > np.r_[0, peak[:-1]])
        cells, side = np.flatnonzero(crest), np.arange(2, 2 + _SIDE_CELLS)
        sides = np.sort(_around(level, cells, np.r_[-side, side]).reshape(-1, 2, _SIDE_CELLS))
        strength = peak[cells] / (sides[:, :, _SIDE_CELLS // 2].max(axis=1) + 1e-3)
        cells, strength = cells[strength > _SPIKE], strength[strength > _SPIKE]
        near = np.arange(2, _RIVAL_CELLS + 1)
        rivals = _around(np.r_[0, peak * crest, 0], cells + 1, np.r_[-near, near])
        lone = (rivals > _RIVAL_SHARE * peak[cells, None]).sum(axis=1) < _RIVALS
        firsts = cells[lone] * self.cell
        inside = np.abs(_around(errors, firsts, np.arange(self.cell))).argmax(axis=1)
        return np.array([firsts + inside, strength[lone]])
