"""The repairing commands."""

from pathlib import Path
from typing import Any

import click

from audiorestore.cli.console import log, set_verbosity
from audiorestore.cli.options import (
    PATH,
    completing,
    force_flag,
    given,
    seed_flag,
    settings_flags,
    stacked,
)
from audiorestore.errors import UsageError
from audiorestore.settings.mask import MaskSettings
from audiorestore.settings.recipe import STAGES, Recipe, builtin_presets, make_recipe, read_preset

_MOST_JOBS = 256

_inputs_and_mask = stacked(
    click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH),
    click.option(
        "-o",
        "--output",
        type=PATH,
        help="File, folder, or - for standard output. Here and in every other path, {dir}, "
        "{stem} and {ext} stand for the input's.  [default: {dir}/{stem}.restored{ext}]",
    ),
    click.option(
        "--mask",
        type=PATH,
        help="Where the damage is: a packet trace, span table, labels, markers or a report.  "
        "[default: find it]",
    ),
    click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=completing(builtin_presets),
        help="Settings from a preset; flags beat it.",
    ),
)
_uncertainty = click.option(
    "--uncertainty", type=PATH, help="Write each filled sample's standard deviation as float WAV."
)
_checking_and_batches = stacked(
    settings_flags(MaskSettings),
    click.option(
        "--report", type=PATH, help="Write a report: .json for scripts, .html for people."
    ),
    click.option("--removed", type=PATH, help="Write input minus output, to hear what was taken."),
    click.option("--labels", type=PATH, help="Write Audacity labels, to edit and use as --mask."),
    click.option("--plot", type=PATH, help="Draw before and after, as .png, .svg or .pdf."),
    click.option("--dry-run", is_flag=True, help="Find and report, but write no audio."),
    click.option("-r", "--recursive", is_flag=True, help="Search below folders, keeping the tree."),
    force_flag,
    click.option("--skip-existing", is_flag=True, help="Pass over inputs whose output exists."),
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(1, _MOST_JOBS),
        metavar="N",
        help="Threads; never changes the result.  [default: the cores, up to 8]",
    ),
    seed_flag,
    click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors."),
    click.option("-v", "--verbose", is_flag=True, help="Print every repair."),
)


def _run(command: str, recipe: Recipe, flags: dict[str, Any]) -> None:
    from audiorestore.cli.session import Session

    if flags["force"] and flags["skip_existing"]:
        raise UsageError("--force and --skip-existing contradict each other; pass one")
    session = Session(command, recipe, MaskSettings(**given(MaskSettings, flags)), flags)
    if not session.run([Path(name) for name in flags["inputs"]]):
        raise click.exceptions.Exit(1)


def _run_stage(stage: str, flags: dict[str, Any]) -> None:
    set_verbosity(flags["quiet"], flags["verbose"])
    preset = read_preset(flags["preset"])[1] if flags["preset"] else {stage: {}}
    if stage not in preset:
        log.warning("%s: the preset has no [%s] table; using the defaults", flags["preset"], stage)
    recipe = make_recipe({stage: preset.get(stage, {})}, {stage: given(STAGES[stage], flags)})
    _run(stage, recipe, flags)


@click.command()
@stacked(_inputs_and_mask, settings_flags(STAGES["conceal"]), _uncertainty, _checking_and_batches)
def conceal(**flags: Any) -> None:
    """Fill lost packets and dropouts.

    With no --mask, it uses clip_is_lost.txt beside clip.wav, or else looks for runs of zeros,
    held values and NaN.

    \b
    Examples:
      audiorestore conceal call.wav --mask loss.txt
      audiorestore conceal tape.flac --report tape.html
      audiorestore conceal calls/ --mask '{dir}/{stem}.csv' -o repaired/
    """
    _run_stage("conceal", flags)


@click.command()
@stacked(_inputs_and_mask, settings_flags(STAGES["dethump"]), _checking_and_batches)
def dethump(**flags: Any) -> None:
    """Remove the low thumps of scratched or cracked records.

    \b
    Examples:
      audiorestore dethump side.wav --removed thumps.wav
      audiorestore dethump side.wav --dry-run --labels found.txt
      audiorestore dethump side.wav --mask found.txt
    """
    _run_stage("dethump", flags)


@click.command()
@stacked(_inputs_and_mask, settings_flags(STAGES["declick"]), _checking_and_batches)
def declick(**flags: Any) -> None:
    """Remove clicks and crackle.

    \b
    Examples:
      audiorestore declick side.wav --report side.html
      audiorestore declick transfers/ --recursive -o clean/ --skip-existing
    """
    _run_stage("declick", flags)


@click.command()
@stacked(_inputs_and_mask, settings_flags(STAGES["denoise"]), _checking_and_batches)
def denoise(**flags: Any) -> None:
    """Reduce steady hiss.

    \b
    Examples:
      audiorestore denoise tape.wav
      audiorestore denoise tape.wav --noise 0:01.2-0:02.0 --reduce-db 10
    """
    _run_stage("denoise", flags)


@click.command()
@_inputs_and_mask
@stacked(
    *(
        settings_flags(settings, f"{stage}_", bare=("fill", "effort", "noise", "reduce_db"))
        for stage, settings in STAGES.items()
    )
)
@stacked(_uncertainty, _checking_and_batches)
def restore(**flags: Any) -> None:
    """Run a preset's repairs in one pass: gaps, thumps, clicks, then hiss.

    A stage's flag also switches that stage on.

    \b
    Examples:
      audiorestore restore side.wav --preset vinyl --report side.html
      audiorestore restore reel.wav --preset tape --reduce-db 6
      audiorestore restore 78s/ --preset mine.toml -o restored/
    """
    set_verbosity(flags["quiet"], flags["verbose"])
    if not flags["preset"]:
        raise UsageError(f"restore needs --preset: a .toml file or {', '.join(builtin_presets())}")
    tables = {stage: given(settings, flags, f"{stage}_") for stage, settings in STAGES.items()}
    overrides = {stage: table for stage, table in tables.items() if table}
    _run("restore", make_recipe(read_preset(flags["preset"])[1], overrides), flags)
