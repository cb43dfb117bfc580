"""`snapspec align`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from snapspec.base.errors import SnapspecError
from snapspec.base.files import existing
from snapspec.cli import flags

FRAMES = 3
BOARD_FRAMES = 12


def _frames_of(source: str, count: int, cti: list[Path], pause_s: float) -> tuple[Any, list[Any]]:
    """The rig's profile, and some frames: from all over a recording, or from live cameras with pauses between."""
    from snapspec.drivers.sources import open_camera
    from snapspec.readers.any_format import open_frames
    from snapspec.readers.rig_file import is_live_rig

    if not is_live_rig(source):
        frames = open_frames(source)
        frames.require_some()
        return frames.profile, list(frames.spread(count)) or [frames[0]]
    with open_camera(source, cti=cti) as camera:
        periods = itertools.groupby(camera, lambda frame: (frame.host_time or 0) // pause_s)
        return camera.profile, [next(group) for _, group in itertools.islice(periods, count)]


def align(
    rig: Annotated[str, typer.Argument(metavar="RIG", help="A rig file, or a rig's recording.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="RIG", help="Take the frames from another recording of this rig.")
    ] = None,
    checkerboard: Annotated[
        str | None, typer.Option(metavar="9x6", help="Use a board with so many inner corners, and fit each lens.")
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Places matched by hand: x and y in each camera in turn.")
    ] = None,
    local: Annotated[bool, typer.Option("--local", help="Also follow the parallax of the last frame's scene.")] = False,
    count: Annotated[int | None, typer.Option(min=1, max=30, help="Use so many frames: 3, or 12 of a board.")] = None,
    overlay: Annotated[Path | None, typer.Option(metavar="F.png", help="Write a picture to judge the fit by.")] = None,
    store: Annotated[bool, typer.Option(help="Keep the result in the rig file.")] = True,
    cti: flags.Cti = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Find how the cameras of a rig lie to each other, and store that in its file."""
    import numpy as np

    from snapspec.export.outputs import Product, refuse_any, write_product
    from snapspec.inputs import alignment as aligning
    from snapspec.pipeline.options import Options
    from snapspec.readers.rig_file import find_rig, is_live_rig, read_rig

    for named in filter(None, (rig, source)):
        if not (is_live_rig(named) or find_rig(existing(named))):
            raise SnapspecError(f"{named} is not a rig.", "give a .toml file with a [[camera]] table for each camera")
    if checkerboard and points:
        raise SnapspecError("A checkerboard finds its own points.", "leave out {points}")
    if overlay:
        if overlay.suffix.lower() != ".png":
            raise SnapspecError(f"The overlay is a PNG, so its name must end in .png, and {overlay.name} does not.")
        refuse_any(overlay, overwrite)
    wanted = count or (BOARD_FRAMES if checkerboard else FRAMES)
    profile, frames = _frames_of(source or rig, wanted, cti or [], 2.0 if checkerboard else 0.2)
    path = find_rig(rig)
    if path and [entry.name for entry in read_rig(path).cameras] != profile.names:
        raise SnapspecError(f"{source} has the cameras {', '.join(profile.names)}, which are not those of {path.name}.")
    if overlay and len(profile.members) == 1:
        raise SnapspecError("An overlay needs two cameras.", "leave out {overlay}")
    aligner = aligning.Aligner(Options(profile), frames)
    found = aligner.align(aligning.read_points(points, frames[0]) if points else None, checkerboard, local)
    for camera, alignment in found.items():
        name = profile.names[camera]
        lens = alignment.placement.lens
        distortion = f", distortion {lens.k1 + lens.k2:+.1%} at the corners" if checkerboard else ""
        typer.echo(f"{name}: {alignment.summary}{distortion}.")
        for doubt in alignment.doubts:
            flags.warn(doubt)
    if overlay:
        picture = np.vstack([aligner.overlay(camera, found) for camera in found if camera])
        write_product(overlay, Product(picture, {"view": "overlay", "cameras": profile.names}), overwrite)
    if store and path:
        aligning.store(path, found)
    typer.echo(f"Stored in {path}." if store and path else "Nothing was stored.")
