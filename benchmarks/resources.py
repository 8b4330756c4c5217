"""Time and memory of whole processes, as ratios within one run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile as sf

from audiorestore import simulate
from benchmarks import cases as make
from benchmarks import tools
from benchmarks.cases import Case
from benchmarks.table import table

_DAMAGE: dict[str, dict[str, float]] = {
    "conceal": {"loss_percent": 5, "packet_ms": 11.6, "burst_ms": 15},
    "dethump": {"thumps_per_second": 1},
    "declick": {"clicks_per_second": 15},
    "denoise": {"hiss_snr_db": 20},
}
_PEERS = {
    "conceal": ("Janssen in NumPy", tools.janssen),
    "dethump": ("adeclick", tools.adeclick),
    "declick": ("adeclick", tools.adeclick),
    "denoise": ("noisereduce", tools.noisereduce),
}
# Linux hands a child its parent's peak memory, so a small process in between does the measuring.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _synthesised(command: str) -> list[Case]:
    clean = simulate.music(20, 44_100, channels=2)
    damaged, events = simulate.degrade(clean, 44_100, 0, **_DAMAGE[command])
    lost = simulate.covered(events, clean.shape)[:, 0] if command == "conceal" else None
    return [Case("side", 44_100, clean, damaged, lost)]


def _recorded(command: str, corpus: Path) -> list[Case]:
    rng = np.random.default_rng(0)
    kinds = {"dethump": make.varied_thumps, "declick": make.synthetic_clicks}
    if command in kinds:
        return list(kinds[command](corpus, rng))
    if command == "conceal":
        return make.music_packets(corpus)
    return list(make.hiss(corpus / "music", rng, (15, 25)))


def speed(corpus: Path | None) -> None:
    def measure(command: str) -> Iterator[str]:
        source = _recorded(command, corpus) if corpus else _synthesised(command)
        tool, (name, peer) = tools.ours(command), _PEERS[command]
        tool([make.long_side(source, 3)])
        # Janssen is too slow for the whole file, so it gets one of its six equal parts.
        seconds, repeats = (10, 6) if command == "conceal" else (300, 1)
        piece = make.long_side(source, seconds)
        ours = tool([make.long_side([piece], seconds * repeats)]).seconds / repeats
        yield from (f"{seconds / ours:.0f}", name, f"{peer([piece]).seconds / ours:.1f}")

    rows = {f"`{command}`": command for command in _DAMAGE}
    table(["", "Times real time", "Peer", "Times the peer's speed"], rows, measure)


def _seconds(command: list[str], **environment: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    return time.perf_counter() - began


def startup() -> None:
    baseline = [sys.executable, "-c", "import numba, scipy.linalg, soundfile"]
    with tempfile.TemporaryDirectory() as folder:

        def measure(name: str) -> Iterator[str]:
            clip, damage = f"{folder}/{name}.wav", _DAMAGE[name]
            sf.write(
                clip, simulate.degrade(simulate.music(2, 16_000), 16_000, 1, **damage)[0], 16_000
            )
            command, cache = [*tools.COMMAND, name, clip, "--force"], f"{folder}/{name}"
            yield f"{_seconds(command, NUMBA_CACHE_DIR=cache):.0f} s"
            pairs = [
                (_seconds(command, NUMBA_CACHE_DIR=cache), _seconds(baseline)) for _ in range(9)
            ]
            ours, imports = np.median(pairs, axis=0)
            yield from (f"{ours:.2f} s", f"{ours / imports:.1f}")

        rows = {f"`{command}`": command for command in _DAMAGE}
        table(["", "First run", "Later runs", "Times the bare imports"], rows, measure)


def memory() -> None:
    rate, piece_seconds = 96_000, 20
    damage = {name: value for each in _DAMAGE.values() for name, value in each.items()}
    clean = simulate.music(piece_seconds, rate, channels=2)
    # Hiss is added first and packets are lost last, so the dropouts can be found.
    piece = simulate.degrade(clean, rate, 0, **damage | {"loss_percent": 1})[0].clip(-1, 1)

    def measure(minutes: int) -> Iterator[str]:
        with tempfile.TemporaryDirectory() as folder:
            with sf.SoundFile(side := f"{folder}/side.wav", "w", rate, 2, "PCM_24") as file:
                for _ in range(minutes * 60 // piece_seconds):
                    file.write(piece)
            flags = ["--preset", "vinyl", "--fill", "natural", "--report", f"{folder}/side.html"]
            command = [sys.executable, "-c", _MEASURE, *tools.COMMAND, "restore", side, *flags]
            began = time.perf_counter()
            peak = int(subprocess.run(command, check=True, capture_output=True).stdout)
            yield f"{peak / (1 << 20 if sys.platform == 'darwin' else 1 << 10):.0f} MiB"
            yield f"{(time.perf_counter() - began) / minutes:.1f} s"

    list(measure(1))  # compiles
    table(["", "Peak memory", "Time a minute"], {"6 minutes": 6, "60 minutes": 60}, measure)
