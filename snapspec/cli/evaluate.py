"""`snapspec evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from snapspec.base.errors import SnapspecError, import_extra
from snapspec.cli import flags
from snapspec.cli.simulate import (
    Axial,
    BitDepth,
    Blur,
    Exposure,
    FullWell,
    Lateral,
    Profile,
    ReadNoise,
    Seed,
    Wavelengths,
    outputs_in,
    wavelengths_of,
)

_METHOD_HELP = "Names, lmmse:FILE or your own FILE.py:FUNCTION. By default, all that suit the sensor."


def _listed(values: list[str] | None, *default: str) -> list[str]:
    """An option may be repeated, or hold names with commas between. A file's name stays whole."""

    def split(value: str) -> list[str]:
        paths = value, value.removeprefix("lmmse:"), value.rpartition(":")[0]
        return [value] if any(Path(path).is_file() for path in paths) else value.split(",")

    return [part.strip() for value in values or () for part in split(value) if part.strip()] or list(default)


def evaluate(
    scenes: Annotated[list[Path], typer.Argument(help="Reflectance cubes, or sim: for the simulator's scene.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The folder for the CSV and report.")] = None,
    profile: Profile = "imec16",
    filter_set: flags.FilterSet = None,
    method: Annotated[list[str] | None, typer.Option(help=_METHOD_HELP)] = None,
    normalisation: Annotated[list[str] | None, typer.Option(help="One or several; by default raw-mean.")] = None,
    light: Annotated[list[str] | None, typer.Option(help="Names or CSV files; by default d65.")] = None,
    border: Annotated[int, typer.Option(metavar="PIXELS", help="Left out of the scores on every side.")] = 16,
    fit_lmmse: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead of scoring, fit lmmse to the scenes and save it.")
    ] = None,
    wavelengths: Wavelengths = None,
    bit_depth: BitDepth = 8,
    exposure: Exposure = 1.0,
    full_well: FullWell = 0.0,
    read_noise: ReadNoise = 0.0,
    blur: Blur = 0.0,
    axial: Axial = 0.0,
    lateral: Lateral = 0.0,
    seed: Seed = 0,
    overwrite: flags.Overwrite = False,
) -> None:
    """Score demosaicing methods on simulated frames, and write a CSV and an HTML report."""
    from snapspec.base.files import atomic_set, refuse_existing, write_csv, write_text
    from snapspec.sensor.profile_lookup import load_profile
    from snapspec.simulation import evaluation, report
    from snapspec.simulation.formation import Capture

    capture = Capture(bit_depth, exposure, full_well, read_noise, blur, axial, lateral, seed)
    sensor = load_profile(profile, filter_set)
    lights = _listed(light, "d65")
    nm = wavelengths_of(wavelengths)
    if fit_lmmse:
        if output or method or normalisation:
            raise SnapspecError("--fit-lmmse scores nothing, so leave out -o, --method and --normalisation.")
        refuse_existing(fit_lmmse, overwrite)
        evaluation.fit_lmmse(scenes, sensor, lights, capture, nm).save(fit_lmmse, overwrite)
        typer.echo(f"Wrote {fit_lmmse}. Use it with --method lmmse:{fit_lmmse}, and score it on other scenes.")
        return
    if output is None:
        raise SnapspecError("Give a folder for the scores and the report, with -o.")
    table, page = outputs_in(output, ("scores.csv", "report.html"), overwrite)
    for module in ("skimage.metrics", "matplotlib.figure"):
        import_extra(module, "evaluate", "Scoring")
    methods = _listed(method)
    normalisations = _listed(normalisation, "raw-mean")
    with flags.progress("Scoring") as advance:
        done = evaluation.evaluate(scenes, sensor, methods, normalisations, lights, capture, border, nm, advance)
    with atomic_set([table, page], overwrite) as (table_file, page_file):
        write_csv(table_file, report.csv_rows(done))
        write_text(page_file, report.page(done))
    for name, reason in done.skipped.items():
        typer.echo(f"Skipped {name}: {reason}.", err=True)
    typer.echo(f"Through {sensor.label}:")
    rows = {", ".join(key): mean.cells() for key, mean in report.means(done.results, "method", "normalisation").items()}
    for name, cells in {"": report.HEADINGS, **rows}.items():
        typer.echo(name.ljust(max(map(len, rows))) + "".join(cell.rjust(11) for cell in cells))
    typer.echo(f"Wrote {table} and {page}.")
