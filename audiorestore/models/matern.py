"""Filter banks as Matérn spectral-mixture Gaussian processes (Wilkinson et al. 2019)."""

from typing import NamedTuple

import numpy as np

from audiorestore.models.kalman import BLOCK, StateSpace, smooth_states

#: States in each kernel's envelope.
ORDERS = {"matern12": 1, "matern32": 2, "matern52": 3}
#: The envelope's covariance is exp(-x) times this polynomial in x = decay * lag, constant first.
POLYNOMIALS = {1: (1.0, 0.0, 0.0), 2: (1.0, 1.0, 0.0), 3: (1.0, 1.0, 1 / 3)}

# The envelope's state is its value and derivatives, with time in units of 1 / decay. Its drift
# matrix is the identity's negative plus a nilpotent part, so the exponential's series ends.
_NILPOTENT = {
    1: np.zeros((1, 1)),
    2: np.array([[1.0, 1], [-1, -1]]),
    3: np.array([[1.0, 1, 0], [0, 1, 1], [-1, -3, -2]]),
}
_STATIONARY = {
    1: np.eye(1),
    2: np.eye(2),
    3: np.array([[1, 0, -1 / 3], [0, 1 / 3, 0], [-1 / 3, 0, 1]]),
}


class FilterBank(NamedTuple):
    """D bands and white noise (eq. 3). Time is in samples."""

    order: int
    #: (D,) centre frequencies in radians.
    frequency: np.ndarray
    #: (D,) sqrt(2 nu) / lengthscale.
    decay: np.ndarray
    #: (D,)
    variance: np.ndarray
    noise: float

    @property
    def bandwidth(self) -> np.ndarray:
        """(D,) full widths at half power, in radians."""
        return 2 * self.decay * np.sqrt(2 ** (1 / self.order) - 1)


class BandPower(NamedTuple):
    """(times, D): the two parts of each band's expected power."""

    #: Of the posterior mean.
    known: np.ndarray
    #: The posterior variance.
    uncertain: np.ndarray


def state_space(bank: FilterBank) -> StateSpace:
    """The bank's exact discrete form (eq. 5). A band's first two states are its phasor."""
    steps = np.arange(BLOCK)
    unit = np.kron(_STATIONARY[bank.order], np.eye(2))
    stationary = bank.variance[:, None, None] * unit
    powers = _transitions(bank, np.r_[steps, -steps, BLOCK])
    loading = bank.variance[:, None] * (powers[BLOCK:-1] @ unit[0])
    return StateSpace(
        readout=np.ascontiguousarray(powers[:BLOCK, :, 0].reshape(BLOCK, -1)),
        loading=loading.reshape(BLOCK, -1),
        leap=powers[-1].copy(),
        leap_back=powers[-1].transpose(0, 2, 1).copy(),
        stationary=stationary,
        noise=float(bank.noise),
    )


def band_power(bank: FilterBank, y: np.ndarray, missing: np.ndarray, hop: int) -> BandPower:
    """The probabilistic spectrogram of `y` at samples 0, hop...; `hop` is a multiple of `BLOCK`."""
    mean, variance = smooth_states(state_space(bank), y, missing, hop)
    return BandPower(np.mean(mean[..., :2] ** 2, axis=2), variance[..., :2].mean(axis=2))


def _transitions(bank: FilterBank, steps: np.ndarray) -> np.ndarray:
    """(steps, D, m, m): the envelope's transition times a rotation, as a Kronecker product."""
    x = np.multiply.outer(steps, bank.decay)[..., None, None]
    part = _NILPOTENT[bank.order]
    envelope = np.exp(-x) * (np.eye(bank.order) + x * part + x**2 / 2 * (part @ part))
    angle = np.multiply.outer(steps, bank.frequency)[..., None, None]
    rotation = np.cos(angle) * np.eye(2) + np.sin(angle) * np.array([[0, -1], [1, 0]])
    product = envelope[..., :, None, :, None] * rotation[..., None, :, None, :]
    return product.reshape(len(steps), len(bank.decay), 2 * bank.order, 2 * bank.order)
