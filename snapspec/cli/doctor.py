"""snapspec doctor"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from snapspec.base import plugins, registry
from snapspec.cli import flags
from snapspec.doctor.checks import Finding
from snapspec.drivers.camera import Camera

STREAM_S = 2.0
_PACKAGES = ("numpy", "numba", "llvmlite", "harvesters", "genicam", "xiapipy", "PyQt6")


def _versions() -> list[str]:
    import contextlib
    import platform
    from importlib import metadata

    from snapspec.base.version import VERSION

    packages = []
    for name in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            packages.append(f"{name} {metadata.version(name)}")
    return [f"snapspec {VERSION}, Python {platform.python_version()}, {platform.platform()}", ", ".join(packages)]


def _plugins() -> Iterator[Finding]:
    folder = plugins.user_folder()
    state = "" if folder.is_dir() else ", which does not exist yet"
    yield Finding("ok" if folder.is_dir() else "note", f"Your plug-in folder is {folder}{state}.")
    problems = plugins.load()
    yield from (Finding("problem", problem) for problem in problems)
    authors = []
    for kind in registry.KINDS:
        for name, entry in kind.entries().items():
            if not entry.author.built_in:
                authors.append(entry.author.file)
                yield Finding("ok", f"The {kind.kind} {name} comes from {entry.author.file}.")
    yield from (Finding("note", note) for note in plugins.idle_files([*authors, *problems]))


def _settings(camera: Camera) -> Iterator[str]:
    for control in (*camera.controls().values(), *camera.features()):
        limits = "" if control.minimum is None else f" (from {control.minimum} to {control.maximum})"
        if not control.command:
            yield f"{'/'.join((*control.category, control.name))} = {control.value}{limits}"


def doctor(
    source: Annotated[str | None, typer.Argument(help="A camera to test, such as gentl:.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The report; snapspec-doctor.txt if there is a source.")
    ] = None,
    profile: flags.Profile = None,
    filter_set: flags.FilterSet = None,
    cti: flags.Cti = None,
    folder: Annotated[
        Path | None, typer.Option(help="Where you will record, to test its disk; by default the current folder.")
    ] = None,
    picture: Annotated[bool, typer.Option("--picture", help="Save one raw frame beside the report.")] = False,
    overwrite: flags.Overwrite = False,
) -> None:
    """Check the set-up and say how to mend it. With a source, test the camera and write a report."""
    from snapspec.base import files, log
    from snapspec.base.errors import SnapspecError, describe, worded
    from snapspec.base.qt_check import has_qt, qt_problem
    from snapspec.doctor import checks
    from snapspec.doctor.examination import Examination
    from snapspec.drivers.sources import open_camera

    if not source and (picture or folder):
        raise SnapspecError("--picture and --folder are for testing a camera.", "give a source, such as gentl:")
    target = output or files.unused_path(Path("snapspec-doctor"), suffix=".txt")
    picture_path = target.parent / f"{target.stem}-frame.tif"
    if output:
        files.refuse_existing(output, overwrite)
    if picture:
        files.refuse_existing(picture_path, overwrite)
    examination = None
    lines = _versions()
    details: list[str] = []
    problems = []
    typer.echo("\n".join(lines))

    def report(*findings: checks.Finding) -> None:
        for verdict, message in findings:
            text = worded(message, flags.as_flag)
            lines.append(f"{verdict:8} {text}")
            typer.echo(lines[-1])
            if verdict == "problem":
                problems.append(text)

    report(*checks.check_producers(cti or ()), checks.check_sdk(), checks.check_usb_buffer())
    if qt := qt_problem():
        report(checks.Finding("problem" if has_qt() else "note", qt))
    else:
        report(checks.Finding("ok", "Qt has its libraries."))
    if os.access(log.log_path(), os.W_OK):
        report(checks.Finding("ok", f"The log is {log.log_path()}."))
    else:
        cause = f"There is no log, since {log.log_path()} cannot be written."
        report(checks.finding("note", cause, "set SNAPSPEC_HOME to a folder of your own"))
    report(*_plugins())
    if source:
        try:
            with open_camera(source, profile, filter_set, cti or ()) as camera:
                # The settings are listed first, so that the report has them even if the camera then fails.
                details += _settings(camera)
                examination = Examination(camera, report)
                examination.run(STREAM_S, folder)
        except Exception as error:
            # The report matters most when the fault is one that nobody foresaw.
            report(checks.Finding("problem", describe(error, flags.as_flag)))
            details.append(f"Cause: {error.__cause__ or error!r}")
    if source or output:
        text = "\n".join([*lines, "", *details]).rstrip() + "\n"
        home = Path.home()
        files.write_text(target, text.replace(str(home), "~") if home.name else text, overwrite)
        typer.echo(f"Wrote {target}, which you can attach to a bug report.")
    if picture and examination and examination.picture:
        import tifffile

        with files.atomic(picture_path, overwrite) as partial:
            tifffile.imwrite(partial, examination.picture.data)
        typer.echo(f"Wrote {picture_path}, which shows what the camera saw.")
    if problems:
        more = f" The {len(problems) - 1} other problem(s) are listed above." if len(problems) > 1 else ""
        raise SnapspecError(problems[-1] + more)
