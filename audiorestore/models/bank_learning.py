"""Filter banks for signals with gaps."""

import numpy as np

from audiorestore.models.ar import burg, interpolate
from audiorestore.models.matern import FilterBank
from audiorestore.models.whittle import find_peaks, first_bank, fit_bank, periodogram

# The first fill's order, as a share of the good samples.
_FILL_ORDER = 0.2
# Times the root of the length. A finer spectrum gives bands that only fit the noise.
_PEAK_ORDER = 3.5
# Between the sine and the Hann window, which would waste more of the frame.
_TAPER_POWER = 0.7


def taper_of(count: int) -> np.ndarray:
    """The weight of each of `count` samples in learning."""
    return np.hanning(count + 2)[1:-1] ** _TAPER_POWER


def first_fill(x: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """`x`, shape (N,), with an autoregressive fill, since a hole would smear its spectrum."""
    order = int(_FILL_ORDER * np.count_nonzero(~missing))
    model = burg(x, order, missing=missing, weights=taper_of(len(x)))
    return interpolate(x, missing, model.coefficients)


def learn_banks(
    filled: np.ndarray, missing: np.ndarray, order: int, *, total: int, most: int, steps: int
) -> list[FilterBank]:
    """A bank for each row of `filled`, (K, N), whose `missing` samples hold a first fill.

    The rows share `total` narrow bands, which go to the strongest peaks, and no row gets more
    than `most`. Each bank has a few broad bands besides. No row may be silent.
    """
    taper = taper_of(len(missing))
    # A fill fades in a long gap, which must not lower the level.
    level = np.average(filled**2, axis=1, weights=taper**2 * ~missing)
    rows = filled * np.sqrt(level / np.average(filled**2, axis=1, weights=taper**2))[:, None]
    spectra = [periodogram(x, taper) for x in rows]
    resolution = int(min(_PEAK_ORDER * np.sqrt(len(missing)), len(missing) / 4))
    peaks = [find_peaks(x, taper, each, resolution) for x, each in zip(rows, spectra, strict=True)]
    least = np.sort(np.concatenate([each.variance[:most] for each in peaks]))[-total:][0]
    banks = []
    for spectrum, found in zip(spectra, peaks, strict=True):
        count = int(np.count_nonzero(found.variance[:most] >= least))
        banks.append(fit_bank(spectrum, first_bank(spectrum, found, count, order), steps))
    return banks
