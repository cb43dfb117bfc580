"""Outputs that must not move between releases, for a set of sources, methods and views.

They are made through the public interface alone, so `tools/compare_outputs.py` can run this file on any commit.
"""

import contextlib
import csv
import io
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path

import cv2
import numpy as np

import snapspec
from snapspec.cli import main
from tests.analysis.networks import two_layers
from tests.rig import scenes

SHAPE = (60, 80)
WHITE_PATCH = (20, 20, 24, 24)
VIEWS = (
    *("srgb", "false-colour", "ndvi", "gndvi", "pri", "bands", "raw", "band:600", "band:800", "index:R600/R520"),
    *("uncertainty:pri", "uncertainty:ndvi", "pca", "mnf", "anomaly", "ace:materials.csv:leaf"),
    *("angle:materials.csv:soil", "unmix:materials.csv:leaf", "residual:materials.csv", "sto2", "haemoglobin"),
    "model:{bands}.onnx",
)
ALIGNMENT = "[camera.alignment]\nhomography = [[1.01, 0.02, -1.5], [-0.02, 1.01, 2.25], [0, 0, 1]]\n"
SENSORS = {"imec16": 16, "imec25": 25, "visnir8": 8}


def command(*arguments):
    """Run a command, and return its error, or nothing if it succeeds."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors:
        return errors.getvalue().splitlines()[-1] if main(arguments) else ""


def _frame(sensor, of_white=False):
    """A field of leaves and soil, with a glint and a black corner."""
    leaf, light = scenes.field(SHAPE)
    nm = snapspec.load_profile(sensor).wavelengths
    of_leaf, of_soil = _materials(nm)
    raw = scenes.mosaic(
        lambda n: 0.9 + 0 * leaf if of_white else light * (leaf * of_leaf[n] + (1 - leaf) * of_soil[n]), sensor
    )
    if not of_white:
        raw[5:8, 60:63] = 1023
        raw[-12:, :12] = 2
    return raw


def _materials(nm):
    leaf = 0.06 + 0.08 * np.exp(-(((nm - 550) / 35) ** 2)) + 0.45 / (1 + np.exp((720 - nm) / 12))
    return leaf, 0.1 + (nm - 400) / 2000


def write_sources():
    """Fill the current folder. Return each source's path, its number of bands and the options that open it."""
    nm = np.arange(380.0, 1051, 5)
    np.savetxt("materials.csv", np.c_[nm, *_materials(nm)], "%.5f", ",", header="nm,leaf,soil", comments="")
    region = {"name": "plot", "shape": "rectangle", "points": [[30, 10], [70, 40]]}
    Path("regions.json").write_text(json.dumps({"format": "snapspec-regions", "version": 1, "regions": [region]}))
    for bands in (*SENSORS.values(), 41):
        two_layers(Path(f"{bands}.onnx"), bands)
    sources = {}
    for sensor, bands in SENSORS.items():
        np.save(f"{sensor}.npy", _frame(sensor))
        dark = np.full(SHAPE, 1, np.uint16)
        snapspec.save_calibration(snapspec.calibrate(_frame(sensor, True), sensor, dark=dark), f"{sensor}.snapcal")
        plain = {"profile": sensor}
        sources[f"{sensor} in counts"] = f"{sensor}.npy", bands, plain
        sources[f"{sensor} calibrated"] = f"{sensor}.npy", bands, plain | {"calibration": f"{sensor}.snapcal"}
    stated = {"profile": "imec25", "black_level": 1, "light": "a", "shift": -4, "full_scale": 1000}
    sources["imec25 described"] = "imec25.npy", 25, stated
    rig = scenes.write_rig(Path("rig"), _frame("imec16"), _frame("imec25"), scenes.RIG + ALIGNMENT)
    whites = scenes.write_rig(Path("whites"), _frame("imec16", True), _frame("imec25", True), scenes.RIG + ALIGNMENT)
    snapspec.save_calibration(snapspec.calibrate(whites), "rig.snapcal")
    sources["rig in counts"] = str(rig), 41, {}
    sources["rig calibrated"] = str(rig), 41, {"calibration": "rig.snapcal"}
    calibrated = ("visnir8.npy", "--profile", "visnir8", "--calibration", "visnir8.snapcal")
    assert not command("demosaic", *calibrated, "-o", "own.hdr")
    assert not command("demosaic", *calibrated, "--spectra", "wiener", "-o", "narrow.tif")
    sources["cube of a sensor"] = "own.hdr", 8, {}
    sources["cube of narrow bands"] = "narrow.tif", 8, {}
    return sources


def flags_of(options):
    return [text for name, value in options.items() for text in (f"--{name.replace('_', '-')}", str(value))]


def _written(suffix, *arguments):
    """What a command writes, as an array, or its refusal."""
    path = Path(f"output{suffix}")
    if refusal := command(*arguments, "-o", path, "--overwrite"):
        return np.array(refusal)
    if suffix == ".csv":
        (row,) = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
        names = [name for name in row if name in ("mean", "std", "uncertainty") or name.endswith(" nm")]
        return np.array([float(row[name] or "nan") for name in names])
    return np.load(path) if suffix == ".npy" else cv2.imread(str(path))


def outputs(methods, view_methods, with_pictures):
    """Yield the name and the array of each output. It works in the current folder."""
    for name, (path, bands, options) in write_sources().items():
        source = (path, *flags_of(options))
        is_cube = name.startswith("cube")
        for method in () if is_cube else methods:
            yield f"{name}, {method}, cube", _written(".npy", "demosaic", *source, "--method", method)
        for method in ("ppid",) if is_cube else view_methods:
            for view in (each.format(bands=bands) for each in VIEWS):
                asked = (*source, "--method", method, "--view", view)
                yield f"{name}, {method}, {view}, values", _written(".npy", "render", *asked)
                if with_pictures:
                    yield f"{name}, {method}, {view}, picture", _written(".png", "render", *asked)
                    yield f"{name}, {method}, {view}, unmarked", _written(".png", "render", *asked, "--no-marks")
                    yield (
                        f"{name}, {method}, {view}, region",
                        _written(".csv", "measure", *asked, "--regions", "regions.json"),
                    )
    calibrated = ("imec16.npy", "--profile", "imec16", "--calibration", "imec16.snapcal")
    tracked = ("--white-region", ",".join(map(str, WHITE_PATCH)))
    variants = [("--cells",), ("--uint16",), ("--spectra", "wiener"), ("--bands", "500,600"), tracked]
    for flags in (*variants, *(("--normalisation", name) for name in ("none", "raw", "camera", "camera-illuminant"))):
        yield f"imec16 with {' '.join(flags)}", _written(".npy", "demosaic", *calibrated, *flags)
    yield "rig with --cells", _written(".npy", "demosaic", "rig", "--cells")
    yield "texture", snapspec.texture(np.load("imec16.npy"), "imec16")


def digest(array):
    """Return a few numbers that stand for an output: some of its values, their mean, and how many are missing."""
    if array.dtype.kind == "U":
        return np.empty(0, np.float32)
    values = array.astype(float).ravel()
    known = values[np.isfinite(values)]
    some = values[np.linspace(0, len(values) - 1, 14).astype(int)]
    return np.float32([*some, known.mean() if known.size else np.nan, 1 - known.size / values.size])


def quick_outputs():
    """Yield the outputs that the tests compare with those of release 0.2.0."""
    return outputs(("wb", "ppid", "sd"), ("ppid",), with_pictures=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["SNAPSPEC_HOME"] = folder
        if "--digests" in sys.argv:
            lines = (f"{json.dumps(name)}: [{', '.join(map(str, digest(array)))}]" for name, array in quick_outputs())
            target.write_text("{\n" + ",\n".join(lines).replace("nan,", "NaN,") + "\n}\n")
        else:
            np.savez(target, **dict(outputs(snapspec.METHODS, ("wb", "ppid", "adaptive", "sd"), with_pictures=True)))
