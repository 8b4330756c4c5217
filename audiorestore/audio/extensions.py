"""What a file's name says about its container."""

from pathlib import Path

from audiorestore.errors import UsageError

#: The containers we write, by libsndfile's names for them.
CONTAINERS = {
    ".wav": "WAV",
    ".wave": "WAV",
    ".bwf": "WAV",
    ".rf64": "WAV",
    ".flac": "FLAC",
    ".aiff": "AIFF",
    ".aif": "AIFF",
    ".aifc": "AIFF",
    ".w64": "W64",
    ".caf": "CAF",
    ".au": "AU",
}
_LOSSY = frozenset({".mp3", ".mp2", ".ogg", ".oga", ".opus"})
#: What a folder scan picks up, in lower case.
INPUT_EXTENSIONS = frozenset({*CONTAINERS, *_LOSSY, ".sph"})


def lossless_extension(suffix: str) -> str:
    """The output's extension for an input with this one.

    Lossy decoders give floats, often beyond full scale, which WAV holds exactly and FLAC does not.
    """
    return suffix if suffix.lower() in CONTAINERS else ".wav"


def check_output_extension(path: Path) -> None:
    """Refuse a name that asks for a container we do not write."""
    suffix = path.suffix.lower()
    if suffix in CONTAINERS:
        return
    if suffix in _LOSSY:
        cause = f"{suffix} would change every sample"
    else:
        cause = f"cannot write {suffix} files" if suffix else "the name has no extension"
    raise UsageError(
        f"{path}: {cause}; end the name in .wav, .flac, .aiff, .rf64, .w64, .caf or .au"
    )
