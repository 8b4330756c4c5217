"""The product and its peers, each as a function from cases to a Result."""

import ctypes
import ctypes.util
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import soundfile as sf
from scipy import linalg, signal

from benchmarks.cases import Case

COMMAND = [sys.executable, "-m", "audiorestore"]


@dataclass
class Result:
    audio: list[np.ndarray]
    seconds: float
    stds: list[np.ndarray] = field(default_factory=list)
    reports: list[dict] = field(default_factory=list)


class NotInstalled(Exception):
    """A peer that this machine lacks."""


Tool = Callable[[Sequence[Case]], Result]


def _on_files(cases: Sequence[Case], commands: Iterable[list[str]]) -> Result:
    """Time whole processes that turn NAME.wav into out/NAME.wav."""
    with tempfile.TemporaryDirectory() as name:
        (out := Path(name, "out")).mkdir()
        for case in cases:
            sf.write(Path(name, f"{case.name}.wav"), case.damaged, case.rate, "PCM_24")
            rows = "".join(f"{start},{end}\n" for start, end in case.gaps)
            Path(name, f"{case.name}.csv").write_text("start_sample,end_sample\n" + rows)
        began = time.perf_counter()
        for command in commands:
            done = subprocess.run(command, cwd=name, capture_output=True, text=True)
            if done.returncode:
                raise RuntimeError(done.stderr)
        seconds = time.perf_counter() - began

        def written(ending: str) -> list[Path]:
            return [path for case in cases if (path := out / (case.name + ending)).exists()]

        audio, stds = (
            [sf.read(p, always_2d=True)[0] for p in written(e)] for e in (".wav", ".std.wav")
        )
        return Result(audio, seconds, stds, [json.loads(p.read_text()) for p in written(".json")])


def ours(arguments: str) -> Tool:
    flags = [*arguments.split(), "-o", "out/{stem}.wav", "--report", "out/{stem}.json"]
    flags += ["--mask", "{stem}.csv"] if flags[0] == "conceal" else []
    flags += ["--uncertainty", "out/{stem}.std.wav"] if "mean" in flags else []
    return lambda cases: _on_files(cases, [[*COMMAND, *flags, *(f"{c.name}.wav" for c in cases)]])


def _ffmpeg(graph: str, cases: Sequence[Case]) -> Result:
    if not shutil.which("ffmpeg"):
        raise NotInstalled("ffmpeg")
    options = ["-af", graph, "-c:a", "pcm_s24le"]
    return _on_files(
        cases, (["ffmpeg", "-i", f"{c.name}.wav", *options, f"out/{c.name}.wav"] for c in cases)
    )


def adeclick(cases: Sequence[Case]) -> Result:
    return _ffmpeg("adeclick=m=s", cases)


def adeclick_and_highpass(cases: Sequence[Case]) -> Result:
    result = adeclick(cases)
    filters = (signal.butter(4, 40, "hp", fs=case.rate, output="sos") for case in cases)
    pairs = zip(filters, result.audio, strict=True)
    return replace(result, audio=[signal.sosfiltfilt(sos, y, axis=0) for sos, y in pairs])


def afftdn(options: str, cases: Sequence[Case]) -> Result:
    """With its 25 ms delay taken out."""
    result = _ffmpeg(f"afftdn={options}", cases)
    pairs = zip(cases, result.audio, strict=True)
    return replace(result, audio=[np.roll(y, -int(0.025 * c.rate), axis=0) for c, y in pairs])


def _per_channel(repair: Callable[[np.ndarray, Case], np.ndarray]) -> Tool:
    def tool(cases: Sequence[Case]) -> Result:
        began = time.perf_counter()
        audio = [np.stack([repair(y.copy(), c) for y in c.damaged.T], axis=1) for c in cases]
        return Result(audio, time.perf_counter() - began)

    return tool


untouched = _per_channel(lambda y, _: y)


@_per_channel
def noisereduce(y: np.ndarray, case: Case) -> np.ndarray:
    from noisereduce import reduce_noise

    return reduce_noise(y, case.rate, prop_decrease=0.7)


@_per_channel
def opus(y: np.ndarray, case: Case) -> np.ndarray:
    """libopus at 64 kb/s with 20 ms packets, concealing as a receiver would."""
    if not (library := ctypes.util.find_library("opus")):
        raise NotInstalled("libopus")
    assert case.lost is not None
    lib, pointer = ctypes.CDLL(library), ctypes.c_void_p
    lib.opus_encoder_create.restype = lib.opus_decoder_create.restype = pointer
    voip, set_bitrate, size, delay = 2048, 4002, case.rate // 50, int(0.0065 * case.rate)
    encoder = pointer(lib.opus_encoder_create(case.rate, 1, voip, None))
    decoder = pointer(lib.opus_decoder_create(case.rate, 1, None))
    lib.opus_encoder_ctl(encoder, set_bitrate, 64000)
    source = np.r_[case.clean[delay:, 0], np.zeros(size + delay)].astype("f4")
    out, packet = np.zeros_like(source), ctypes.create_string_buffer(1500)
    for at in range(0, len(y), size):
        count = lib.opus_encode_float(encoder, pointer(source[at:].ctypes.data), size, packet, 1500)
        data = (None, 0) if case.lost[at] else (packet, count)
        lib.opus_decode_float(decoder, *data, pointer(out[at:].ctypes.data), size, 0)
    return out[: len(y)].astype(float)


def _burg(x: np.ndarray, order: int) -> np.ndarray:
    forward, backward, a = x[1:].copy(), x[:-1].copy(), np.ones(1)
    for _ in range(order):
        k = -2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-30)
        forward, backward = (forward + k * backward)[1:], (backward + k * forward)[:-1]
        a = np.r_[a, 0] + k * np.r_[0, a[::-1]]
    return a


@_per_channel
def janssen(y: np.ndarray, case: Case) -> np.ndarray:
    """Gap-wise Janssen in NumPy: 93 ms of context a side, Burg of half that order, 5 rounds."""
    context = round(0.093 * case.rate)
    order = context // 2
    y = np.pad(y, context)
    for start, end in np.add(case.gaps, context):
        for _ in range(5):
            a = _burg(y[start - context : end + context], order)
            b = signal.fftconvolve(a, a[::-1])
            y[start:end] = 0
            pull = signal.fftconvolve(y[start - order : end + order], b, "valid")
            column = np.pad(b[order:], (0, end - start))[: end - start]
            y[start:end] = linalg.solve_toeplitz(column, -pull)
    return y[context:-context]
