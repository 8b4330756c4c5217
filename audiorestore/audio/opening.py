"""Opening files and pipes as sources."""

import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from audiorestore.audio import aiff, wav
from audiorestore.audio import chunks as iff
from audiorestore.audio.chunks import Layout
from audiorestore.audio.source import (
    STANDARD_INPUT,
    RawSamples,
    Source,
    check_limits,
    using_temporary_space,
)
from audiorestore.errors import AudioRestoreError

_FAULTS = {
    "unfinished": "the header gives no length, as after an interrupted recording; recovered {}",
    "streamed": "the header gives no length, as when written to a pipe; recovered {}",
    "truncated": "the file is cut short of the length in its header; recovered {}",
    "overflowed": "the header's length overflowed at 4 GiB; recovered {}",
}
# Padding and stray tags are smaller; more may be audio that the header does not count.
_NOTABLE_EXCESS_BYTES = 4096


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    """Open a recording. "-" is standard input; pipes are first copied to a temporary file."""
    is_stdin = str(path) == "-"
    name = STANDARD_INPUT if is_stdin else str(path)
    with ExitStack() as stack:
        try:
            real = _spool_stdin(stack) if is_stdin else _seekable(path, stack)
            source = _open(name, real, stack, piped=real != path)
        except OSError as error:
            raise AudioRestoreError(f"{name}: cannot read it: {error.strerror or error}") from None
        except AudioRestoreError as error:
            raise AudioRestoreError(f"{name}: {error}") from None
        yield source


def _spool(stream: BinaryIO, stack: ExitStack) -> Path:
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="audiorestore-"))
    path = Path(folder, "input")
    with using_temporary_space(), path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path


def _spool_stdin(stack: ExitStack) -> Path:
    if sys.stdin is None or sys.stdin.isatty():
        raise AudioRestoreError("nothing is piped in; pipe audio in or name a file")
    return _spool(sys.stdin.buffer, stack)


def _seekable(path: Path, stack: ExitStack) -> Path:
    mode = path.stat().st_mode
    if stat.S_ISREG(mode):
        return path
    if not (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)):
        kind = "a folder" if stat.S_ISDIR(mode) else "a device"
        raise AudioRestoreError(f"this is {kind}; name a sound file")
    with path.open("rb") as pipe:
        return _spool(pipe, stack)


def read_layout(file: BinaryIO) -> Layout | None:
    """The layout of a WAV or AIFF file; None for anything else."""
    start = iff.read_at(file, 0, iff.FIRST_CHUNK)
    if wav.is_wav(start):
        return wav.read_layout(file)
    return aiff.read_layout(file) if aiff.is_aiff(start) else None


def _open(name: str, path: Path, stack: ExitStack, piped: bool) -> Source:
    file = stack.enter_context(path.open("rb"))
    if not iff.file_size(file):
        raise AudioRestoreError("it is empty; check the step that made it")
    layout = read_layout(file)
    if layout is not None:
        check_limits(layout.rate, layout.channels)
    if layout is None or layout.encoding is None:
        from audiorestore.audio.decoded import open_decoded

        source = open_decoded(name, path, layout, stack)
    else:
        source = Source(
            name=name,
            path=path,
            rate=layout.rate,
            channels=layout.channels,
            frames=len(layout.audio) // (layout.channels * layout.encoding.width),
            container=layout.container,
            encoding=layout.encoding,
            fetch=RawSamples(file, layout.audio.start, layout.channels, layout.encoding),
            layout=layout,
        )
    if layout is not None:
        source.warnings += _header_warnings(file, layout, source.frames / source.rate, piped)
    return source


def _header_warnings(file: BinaryIO, layout: Layout, seconds: float, piped: bool) -> Iterator[str]:
    # A program that writes to a pipe cannot go back to fill in the length.
    if layout.fault and not (piped and layout.fault in ("streamed", "unfinished")):
        yield _FAULTS[layout.fault].format(f"{seconds:.3f} s")
    known_end = layout.after[-1].end if layout.after else layout.audio.stop
    excess = iff.file_size(file) - known_end
    if excess > _NOTABLE_EXCESS_BYTES:
        yield (
            f"{excess} bytes follow the audio that the header declares and are not repaired; "
            "if they are audio, recover them with sox --ignore-length"
        )
