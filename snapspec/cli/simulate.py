"""`snapspec simulate`, and the options that `evaluate` shares with it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from snapspec.base.errors import SnapspecError
from snapspec.cli import flags
from snapspec.sensor.lens import read_exit_pupil, read_f_number

if TYPE_CHECKING:
    from snapspec.sensor.frame import Array

FORMAT_VERSION = 1
Profile = Annotated[str, typer.Option(help="The sensor: a built-in name, an imec XML or a TOML file.")]
Wavelengths = Annotated[
    str | None, typer.Option(metavar="NM,NM…", help="The cube's first and last wavelength, or all of them.")
]
BitDepth = Annotated[int, typer.Option(help="Bits per sample, from 1 to 16.")]
Exposure = Annotated[float, typer.Option(help="A perfect white's share of full scale in the brightest band.")]
FullWell = Annotated[float, typer.Option(metavar="ELECTRONS", help="At full scale; sets the shot noise. 0 for none.")]
ReadNoise = Annotated[float, typer.Option(metavar="COUNTS", help="Standard deviation of the read noise.")]
Blur = Annotated[float, typer.Option(metavar="PIXELS", help="Standard deviation of the lens's blur.")]
Axial = Annotated[float, typer.Option(metavar="PIXELS", help="Chromatic aberration: further blur in the end bands.")]
Lateral = Annotated[float, typer.Option(metavar="PIXELS", help="Chromatic aberration: the end bands' corner shift.")]
Seed = Annotated[int, typer.Option(help="Of the noise.")]


def wavelengths_of(text: str | None) -> "Array | None":
    import numpy as np

    try:
        return None if text is None else np.array(text.split(","), float)
    except ValueError:
        raise SnapspecError(f"--wavelengths takes numbers with commas between, as in 400,700, not '{text}'.") from None


def outputs_in(folder: Path, names: tuple[str, ...], overwrite: bool) -> list[Path]:
    """The files to write, checked before any work is done."""
    from snapspec.base.files import refuse_existing

    if blocker := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise SnapspecError(f"{blocker} is a file.", "give a folder for the outputs")
    for name in names:
        refuse_existing(folder / name, overwrite)
    return [folder / name for name in names]


def simulate(
    cube: Annotated[Path, typer.Argument(help="Reflectance: an ENVI header, a CAVE folder, .npy, .npz or .mat.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the frame and its truth.")],
    profile: Profile = "imec16",
    filter_set: flags.FilterSet = None,
    light: Annotated[str, typer.Option(help="d65, daylight, a, f12, led, e or a CSV file.")] = "d65",
    wavelengths: Wavelengths = None,
    bit_depth: BitDepth = 8,
    exposure: Exposure = 1.0,
    full_well: FullWell = 0.0,
    read_noise: ReadNoise = 0.0,
    blur: Blur = 0.0,
    axial: Axial = 0.0,
    lateral: Lateral = 0.0,
    seed: Seed = 0,
    shift: Annotated[float, typer.Option(metavar="NM", help="How far the true curves lie from the profile's.")] = 0.0,
    offset: Annotated[float, typer.Option(metavar="COUNTS", help="A black level that the frame does not state.")] = 0.0,
    shading: Annotated[
        bool, typer.Option("--shading", help="Dim each band toward the corners by its own amount.")
    ] = False,
    f_number: Annotated[str | None, typer.Option(metavar="N", help="A lens, which moves interference filters.")] = None,
    exit_pupil: Annotated[str | None, typer.Option(metavar="MM", help="Its exit pupil's distance.")] = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Turn a reflectance cube into a raw frame and its ground truth."""
    import json

    import numpy as np
    import tifffile

    from snapspec.base.files import atomic_set, write_text
    from snapspec.base.version import VERSION
    from snapspec.sensor.profile_lookup import load_profile
    from snapspec.simulation import formation
    from snapspec.simulation.cubes import load_cube
    from snapspec.spectroscopy.lights import load_light

    lens = None if f_number is None else read_f_number(f_number), read_exit_pupil(exit_pupil) if exit_pupil else None
    capture = formation.Capture(
        bit_depth, exposure, full_well, read_noise, blur, axial, lateral, seed, shift, offset, shading, *lens
    )
    raw, truth, notes = outputs_in(output, ("raw.tif", "truth.npy", "simulation.json"), overwrite)
    sensor = load_profile(profile, filter_set)
    spectrum = load_light(light)
    scene = load_cube(cube, wavelengths_of(wavelengths))
    made = formation.simulate(scene, sensor, spectrum, capture)
    height, width, bands = made.truth.shape
    if (height, width) != scene.values.shape[:2]:
        flags.warn(f"{scene.name} is cropped to the sensor's filter area, {width}×{height}.")
    facts = {"version": FORMAT_VERSION, "software": f"snapspec {VERSION}", "scene": scene.name, "light": spectrum.name}
    facts |= {"profile": sensor.label, "wavelengths_nm": sensor.wavelengths.tolist(), "full_scale": capture.full_scale}
    with atomic_set([raw, truth, notes], overwrite) as (raw_file, truth_file, notes_file):
        tifffile.imwrite(raw_file, made.raw, photometric="minisblack")
        np.save(truth_file, made.truth)
        write_text(notes_file, json.dumps(facts | vars(capture), indent=2) + "\n")
    typer.echo(f"Wrote {raw} and {truth}: {width}×{height}, {bands} bands, full scale {capture.full_scale}.")
