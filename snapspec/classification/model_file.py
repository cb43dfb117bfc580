"""The .snapmodel file: a zip of model.json and two arrays for each example, as bare little-endian numbers."""

import json
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.base.version import VERSION
from snapspec.classification.examples import Example, clean_name, sample_shape
from snapspec.classification.greys import Brightness
from snapspec.classification.lbp import BINS
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile

SUFFIX = ".snapmodel"
FORMAT_VERSION = 1
MAX_EXAMPLES = 2000
MAX_BYTES = 1024 * 2**20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, LookupError, OverflowError, ValueError, TypeError)


def check_target(path: files.PathLike, overwrite: bool) -> None:
    if Path(path).suffix.lower() != SUFFIX:
        raise SnapspecError(f"A model's name ends in {SUFFIX}, and {Path(path).name} does not.")
    files.refuse_existing(Path(path), overwrite)


def write(path: files.PathLike, examples: Sequence[Example], mode: str, threshold: float, overwrite: bool) -> None:
    check_target(path, overwrite)
    header = {
        "version": FORMAT_VERSION,
        "software": f"snapspec {VERSION}",
        "mode": mode,
        "threshold": threshold,
        "examples": [
            {"class": one.class_name, "box": one.box, "calibration": one.calibration, "brightness": one.brightness}
            for one in examples
        ],
        "profile": examples[0].profile.to_dict(),
    }
    with files.atomic(path, overwrite) as partial, zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model.json", json.dumps(header))
        for number, example in enumerate(examples):
            archive.writestr(f"{number}.spectra", example.spectra.astype("<f4").tobytes())
            archive.writestr(f"{number}.blocks", example.blocks.astype("<u2").tobytes())


def _read(archive: zipfile.ZipFile, name: str) -> tuple[list[Example], str, float]:
    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
        raise SnapspecError(f"{name} unpacks to more than the limit of {MAX_BYTES // 2**20} MB.")
    header = json.loads(files.decode(archive.read("model.json")))
    files.check_version(name, header["version"], FORMAT_VERSION)
    profile = Profile.from_dict(header["profile"])
    examples = []
    height, width = sample_shape(profile)
    for number, entry in enumerate(header["examples"][: MAX_EXAMPLES + 1]):
        spectra = np.frombuffer(archive.read(f"{number}.spectra"), "<f4").reshape(-1, profile.bands)
        blocks = np.frombuffer(archive.read(f"{number}.blocks"), "<u2").reshape(-1, height * width)
        if not (len(spectra) and np.isfinite(spectra).all() and blocks.max(initial=0) < profile.bands * BINS):
            raise ValueError("its numbers are out of range")
        box = Box(*map(int, entry["box"]))
        brightness = Brightness(*map(float, entry["brightness"])) if entry.get("brightness") else None
        name_of_class = clean_name(entry["class"])
        examples.append(Example(name_of_class, box, profile, entry["calibration"], spectra, blocks, brightness))
    return examples, str(header["mode"]), float(header["threshold"])


def read(path: files.PathLike) -> tuple[list[Example], str, float]:
    """The examples, the mode and the threshold."""
    found = files.existing(path)
    try:
        with zipfile.ZipFile(found) as archive:
            return _read(archive, found.name)
    except OSError as error:
        raise SnapspecError(f"Cannot read {found}: {error.strerror or error}.") from error
    except _DAMAGE as error:
        raise SnapspecError(
            f"{found.name} is not a snapspec model, or is damaged.", "copy or train it again"
        ) from error
