"""The repairing commands, on arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from audiorestore.audio.source import check_limits
from audiorestore.engine.pipeline import run_on_array
from audiorestore.engine.stages import build_stages, check_recipe
from audiorestore.errors import AudioRestoreError
from audiorestore.frames import Event
from audiorestore.masks.arrays import mask_from
from audiorestore.settings.recipe import Recipe, make_recipe, read_preset

MaskLike = ArrayLike | Sequence[Event] | None
# More columns than this, and than rows, is taken for a transposed array.
_USUAL_CHANNELS = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Restoration:
    """What a repair returns."""

    #: The repaired audio, with the input's shape and type.
    audio: np.ndarray
    #: Standard deviation of each sample that filled a gap, on the input's scale; zero elsewhere.
    std: np.ndarray
    events: list[Event]


def _columns(audio: np.ndarray) -> np.ndarray:
    if audio.dtype.kind != "f" and audio.dtype not in (np.int16, np.int32):
        raise AudioRestoreError(f"audio is {audio.dtype}; give floats, int16 or int32")
    if audio.ndim not in (1, 2):
        raise AudioRestoreError(f"audio is {audio.shape}; give (frames,) or (frames, channels)")
    if audio.ndim == 2 and 0 < len(audio) < audio.shape[1] > _USUAL_CHANNELS:
        raise AudioRestoreError(
            f"audio is {audio.shape}, which looks like (channels, frames); pass audio.T"
        )
    return audio[:, None] if audio.ndim == 1 else audio


def _run(
    recipe: Recipe, audio: ArrayLike, rate: int, mask: MaskLike, seed: int, jobs: int | None
) -> Restoration:
    check_recipe(recipe)
    given = np.asarray(audio)
    columns = _columns(given)
    if not (isinstance(rate, Real) and rate % 1 == 0):
        raise AudioRestoreError(f"rate is {rate!r}; give a whole number of samples a second")
    check_limits(rate := int(rate), columns.shape[1])
    if seed < 0 or (jobs is not None and jobs < 1):
        raise AudioRestoreError(f"seed is {seed} and jobs is {jobs}; give at least 0 and 1")
    scale = 1 if given.dtype.kind == "f" else -int(np.iinfo(given.dtype).min)
    samples = np.ascontiguousarray(columns, np.float64) / scale
    shape = (len(samples), samples.shape[1])
    spans = None if mask is None else mask_from(mask, shape)
    stages = build_stages(recipe, spans, rate, shape, lambda start, end: samples[start:end])
    restored, std, events = run_on_array(stages, samples, rate, seed, jobs)
    if scale != 1:
        restored = np.rint(restored * scale).clip(-scale, scale - 1)
    return Restoration(
        audio=restored.astype(given.dtype, copy=False).reshape(given.shape),
        std=std.reshape(given.shape) * scale,
        events=events,
    )


def conceal(
    audio: ArrayLike,
    rate: int,
    mask: MaskLike = None,
    *,
    seed: int = 0,
    jobs: int | None = None,
    **settings: Any,
) -> Restoration:
    """Fill gaps in `audio`, shape (frames,) or (frames, channels).

    `mask` is a boolean array that is true where samples are lost, (start, end) pairs in
    samples, or events; with none, dropouts are found. `settings` are the command's flags, as
    in `method="ppv", max_gap_ms=300`.
    """
    return _run(make_recipe({"conceal": settings}), audio, rate, mask, seed, jobs)


def dethump(
    audio: ArrayLike,
    rate: int,
    mask: MaskLike = None,
    *,
    seed: int = 0,
    jobs: int | None = None,
    **settings: Any,
) -> Restoration:
    """Remove low thumps. The arguments are as for `conceal`."""
    return _run(make_recipe({"dethump": settings}), audio, rate, mask, seed, jobs)


def declick(
    audio: ArrayLike,
    rate: int,
    mask: MaskLike = None,
    *,
    seed: int = 0,
    jobs: int | None = None,
    **settings: Any,
) -> Restoration:
    """Remove clicks and crackle. The arguments are as for `conceal`."""
    return _run(make_recipe({"declick": settings}), audio, rate, mask, seed, jobs)


def denoise(
    audio: ArrayLike,
    rate: int,
    mask: MaskLike = None,
    *,
    seed: int = 0,
    jobs: int | None = None,
    **settings: Any,
) -> Restoration:
    """Reduce steady hiss. The arguments are as for `conceal`."""
    return _run(make_recipe({"denoise": settings}), audio, rate, mask, seed, jobs)


def restore(
    audio: ArrayLike,
    rate: int,
    mask: MaskLike = None,
    *,
    preset: str | Path,
    seed: int = 0,
    jobs: int | None = None,
    **stages: Mapping[str, Any],
) -> Restoration:
    """Run a preset's stages. Settings by stage beat it, as in `denoise={"reduce_db": 6}`."""
    return _run(make_recipe(read_preset(preset)[1], stages), audio, rate, mask, seed, jobs)
