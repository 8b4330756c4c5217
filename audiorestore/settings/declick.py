"""Settings of `declick`."""

from dataclasses import dataclass

from audiorestore.settings.base import Settings, option


@dataclass(frozen=True, kw_only=True)
class DeclickSettings(Settings):
    """What counts as a click."""

    threshold_db: float = option(
        18.0,
        "How far a click must stand out from the sound around it; lower finds more.",
        limits=(6, 60),
        metavar="DB",
    )
