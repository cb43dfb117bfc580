"""imec's context folder, in which HSI Mosaic keeps a camera's references, as a calibration.

context/calibration_file/SENSOR.xml
context/dark_references/dark_reference_MS.raw       one for each exposure
context/non_uniformity/white_reference.raw          a flat field, with its own dark_reference.raw
context/optical_setup/optical_setup.xml             the lens
"""

from pathlib import Path

from snapspec.base.errors import ProfileNeededError, SnapspecError
from snapspec.base.files import listing, parse_xml, read_text, sibling
from snapspec.calibration.model import Calibration
from snapspec.inputs.reference_frames import open_reference
from snapspec.pipeline.options import Options
from snapspec.readers.any_format import open_frames
from snapspec.readers.hints import Hints
from snapspec.sensor.lens import FOCAL, Lens, read_exit_pupil, read_f_number
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile

WHITE = "non_uniformity"
DARKS = "dark_references"
SENSOR = "calibration_file"
OPTICS = "optical_setup"
LIKE_A_WHITE = 4.0
"""A flat field may be a white only if its exposure is within this factor of the frames'."""


def find_context(folder: Path) -> Path | None:
    """The folder itself, or the `context` inside it."""
    for candidate in (folder, sibling(folder, "context")) if folder.is_dir() else ():
        if candidate and candidate.is_dir() and any(sibling(candidate, name) for name in (WHITE, DARKS, SENSOR)):
            return candidate
    return None


def _filled(context: Path, name: str) -> Path | None:
    folder = sibling(context, name)
    return folder if folder and folder.is_dir() and listing(folder) else None


def profile_in(context: Path, filter_set: str | None = None) -> Profile | None:
    folder = _filled(context, SENSOR)
    files = [file for file in listing(folder) if file.suffix.lower() == ".xml"] if folder else []
    return load_profile(files[0], filter_set) if len(files) == 1 else None


def lens_in(context: Path) -> Lens:
    """Read the lens. imec's software writes 0 for a figure that it was not given."""
    folder = _filled(context, OPTICS)
    if not (file := folder and sibling(folder, f"{OPTICS}.xml")):
        return Lens()
    root = parse_xml(read_text(file), file.name)
    found = {name.lower(): text for element in root.iter() for name, text in element.attrib.items()}
    found |= {element.tag.lower(): element.text or "" for element in root.iter()}

    def stated(name: str) -> str | None:
        text = found.get(name, "").strip()
        return text if text.strip("0.,") else None

    f_number, focal = stated("f_number"), stated("focal_length_mm")
    pupil = stated("exit_pupil_distance_mm") or (focal and FOCAL + focal)
    try:
        return Lens(read_f_number(f_number) if f_number else None, read_exit_pupil(pupil) if pupil else None)
    except SnapspecError as error:
        raise SnapspecError(f"{file.name}: {error.message.cause}", "correct it there") from error


def calibration_from_context(context: Path, profile: Profile | None, exposure_us: float | None) -> Calibration:
    """The dark is the one whose exposure is nearest to `exposure_us`, or else to the flat field's.

    imec's software uses the flat field only to even the frame, and it is often taken under another light. So it
    serves as a white only if its exposure is near the frames', and the facts then say that this is assumed.
    """
    # These load the kernels, which `info` seldom needs.
    from snapspec.inputs.calibration import Sources, Targets, calibrate_from
    from snapspec.references.build import with_facts

    profile = profile or profile_in(context)
    if profile is None:
        raise ProfileNeededError(f"{context} holds no sensor XML in {SENSOR}.", "give {profile}")
    flat, darks = _filled(context, WHITE), _filled(context, DARKS)
    if flat is None:
        raise SnapspecError(f"{context} holds no flat field in {WHITE}.", "take one in imec's software")
    own_us = open_reference(flat, "white", profile, Hints())[0].exposure_us
    # The darks were taken at the frames' exposures.
    likely_us = (
        [exposure_us] if exposure_us or not darks else [dark.exposure_us for dark in open_frames(darks, profile)]
    )
    is_white = any(not (own_us and each) or 1 / LIKE_A_WHITE <= own_us / each <= LIKE_A_WHITE for each in likely_us)
    sources = Sources(white=flat, dark=darks) if is_white else Sources(flat=flat, dark=darks)
    made = calibrate_from(sources, Options(profile, **vars(lens_in(context))), Hints(), Targets(), exposure_us)
    if is_white:
        return with_facts(made, white_is_assumed=True)
    own_ms = (own_us or 0) / 1000
    doubt = (
        f"The context's flat field was exposed for {own_ms:g} ms, far from the frames, so it is not their white. "
        "The frames are evened and stay in counts. For reflectance, mark a white tile in them as the white region."
    )
    return with_facts(made, [doubt])
