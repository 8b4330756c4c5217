"""From a recipe to the stages that carry it out."""

from collections.abc import Callable
from typing import Any

import numpy as np

from audiorestore.engine.stream import Stage
from audiorestore.masks.spans import Mask
from audiorestore.restorers.registry import build_filler, find_filler
from audiorestore.settings.conceal import ConcealSettings
from audiorestore.settings.denoise import DenoiseSettings
from audiorestore.settings.recipe import Recipe
from audiorestore.settings.times import parse_range, range_in_samples

_KIND_OF_STAGE = {"conceal": "gap", "dethump": "thump", "declick": "click", "denoise": "hiss"}
# Above this rate hops are held to a number of samples, to bound memory. They stay whole seconds.
_HIGH_RATE, _HIGH_RATE_HOP = 48_000, 200_000
Reader = Callable[[int, int], np.ndarray]


def kinds_sought(recipe: Recipe) -> list[str]:
    """The kinds of event that a recipe can produce."""
    return [_KIND_OF_STAGE[name] for name in recipe]


def unused_spans(recipe: Recipe, mask: Mask) -> list[str]:
    """A warning for each kind of span in the mask that no stage repairs."""
    return [
        f"the mask's {kind} spans ({count}) were not used; `{name}` repairs those"
        for name, kind in _KIND_OF_STAGE.items()
        if name not in recipe and (count := len(mask.of_kinds(kind)))
    ]


def check_recipe(recipe: Recipe) -> None:
    """Refuse, before any file is opened, what the settings cannot check by themselves."""
    for settings in recipe.values():
        if isinstance(settings, ConcealSettings):
            find_filler(settings.method)
        if isinstance(settings, DenoiseSettings) and settings.noise is not None:
            parse_range(settings.noise)


def _restorer(name: str, settings: Any, rate: int, frames: int, read: Reader) -> Any:
    # Imported here so that a command loads only the kernels it runs.
    if name == "conceal":
        from audiorestore.restorers.conceal import Concealer

        return Concealer(settings, build_filler(settings))
    if name == "dethump":
        from audiorestore.restorers.dethump import Dethumper

        return Dethumper(settings)
    if name == "declick":
        from audiorestore.restorers.declick import Declicker

        return Declicker(settings)
    from audiorestore.restorers.denoise import Denoiser

    if settings.noise is None:
        return Denoiser(settings)
    noise = read(*range_in_samples(settings.noise, rate, frames))
    return Denoiser(settings, np.nan_to_num(noise, posinf=0, neginf=0))


def _share_of(mask: Mask | None, name: str, recipe: Recipe) -> Mask | None:
    """Spans of no stated kind go to the first stage. Our own labels bind every stage."""
    if mask is None:
        return None
    if name == next(iter(recipe)):
        return mask.of_kinds("", _KIND_OF_STAGE[name])
    return mask.of_kinds(_KIND_OF_STAGE[name]) if mask.kinds.any() else None


def build_stages(
    recipe: Recipe, mask: Mask | None, rate: int, shape: tuple[int, int], read: Reader
) -> list[Stage]:
    """The stages for a recording of (frames, channels); `read(start, end)` gives its samples."""
    stages = []
    for name, settings in recipe.items():
        restorer = _restorer(name, settings, rate, shape[0], read)
        share = _share_of(mask, name, recipe)
        if name == "conceal" and share is not None:
            # A frame must see where a gap ends, though the mask gives it packet by packet.
            share = share.joined(shape[1])
        hop_seconds = restorer.hop_seconds
        if rate > _HIGH_RATE:
            hop_seconds = min(hop_seconds, max(1, _HIGH_RATE_HOP // rate))
        stages.append(Stage(name, restorer, hop_seconds, share))
    return stages
