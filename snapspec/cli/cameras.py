"""snapspec cameras"""

import typer

from snapspec.base.errors import worded
from snapspec.cli import flags


def cameras(cti: flags.Cti = None) -> None:
    """List the cameras that are plugged in, each with the source that opens it."""
    from snapspec.base.files import existing
    from snapspec.drivers.discovery import list_cameras
    from snapspec.drivers.genicam import producers

    named = [existing(path) for path in cti or ()]
    found, problems = list_cameras(named)
    for problem in problems:
        flags.warn(problem)
    width = max((len(info.source) for info in found), default=0)
    for info in found:
        typer.echo(f"{info.source:{width}}  {info.label}")
    if not found:
        typer.echo("No camera was found. Run snapspec doctor to see why, or try the simulator, sim:imec16.")
        if not producers.find_producers(named):
            typer.echo(worded(producers.why_no_producer(), flags.as_flag))
