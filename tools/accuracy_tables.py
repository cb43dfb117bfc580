"""Print the accuracy tables of docs/accuracy.md.

    python tools/accuracy_tables.py LEAVES.csv SENSOR_5x5.xml SENSOR_4x4.xml

LEAVES.csv has a column of wavelengths and one for each measured leaf. The simulator lays the surfaces out as squares
around a white tile, and adds errors that the estimate is not told of.
"""

import dataclasses
import sys
import warnings

import numpy as np

import snapspec
from snapspec.sensor.profile import Profile
from snapspec.simulation import materials
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture, simulate
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.lights import load_light
from snapspec.spectroscopy.spectrum import Spectrum

NM = np.arange(380.0, 1101, 2)
SQUARE, INSET = 60, 12
PLAIN = Capture(bit_depth=10, exposure=0.8, full_well=10_000, read_noise=1.2)
CONDITIONS = {
    "none": ("daylight", {}, False),
    "an unstated offset of 1%": ("daylight", {"offset": 10.23}, False),
    "curves 2 nm too short": ("daylight", {"shift": 2}, False),
    "curves 2 nm too long": ("daylight", {"shift": -2}, False),
    "rounding to 8 bits": ("daylight", {"bit_depth": 8, "read_noise": 0.3}, False),
    "shading in each band": ("daylight", {"shading": True}, False),
    "the same, with a flat field": ("daylight", {"shading": True}, True),
    "a halogen lamp": ("a", {}, False),
    "a white LED": ("led", {}, False),
}


def measured(profile: Profile, surfaces: list[Spectrum], view: str, condition: str) -> tuple[np.ndarray, bool]:
    """Each surface's median value after a white patch, and whether snapspec warned."""
    light, errors, with_flat = CONDITIONS[condition]
    side = int(np.ceil(np.sqrt(len(surfaces) + 1))) | 1
    middle = side**2 // 2
    places = [place for place in range(side**2) if place != middle][: len(surfaces)]
    squares = np.full((side**2, len(NM)), 0.2, np.float32)
    squares[places], squares[middle] = [surface.at(NM) for surface in surfaces], 1
    scene = squares.reshape(side, side, -1).repeat(SQUARE, 0).repeat(SQUARE, 1)

    def frames(values: np.ndarray, count: int, first_seed: int) -> list[np.ndarray]:
        captures = (dataclasses.replace(PLAIN, seed=first_seed + seed, **errors) for seed in range(count))
        return [simulate(ReflectanceCube("", NM, values), profile, load_light(light), each).raw for each in captures]

    corner = side // 2 * SQUARE + INSET
    roi = (corner, corner + (profile.area.y if profile.area else 0), SQUARE - 2 * INSET, SQUARE - 2 * INSET)
    flat = frames(np.ones_like(scene), 16, 100) if with_flat else None
    with warnings.catch_warnings(record=True, action="always") as caught:
        calibration = snapspec.calibrate(frames(scene, 16, 200), profile, roi=roi, flat=flat)
        values = snapspec.render(frames(scene, 1, 0)[0], profile, view, values=True, calibration=calibration)
    inner = values.reshape(side, SQUARE, side, SQUARE, -1)[:, INSET:-INSET, :, INSET:-INSET]
    with warnings.catch_warnings(action="ignore"):
        return np.nanmedian(inner, axis=(1, 3)).reshape(side**2, -1)[places], bool(caught)


def ndvi_error(profile: Profile, leaves: list[Spectrum], condition: str) -> str:
    values, warned = measured(profile, leaves, "ndvi", condition)
    errors = np.abs(values[:, 0] - [indices()["ndvi"].of(leaf) for leaf in leaves])
    return f"{np.nanmedian(errors):.3f}" + (", with a warning" if warned else "")


def colour_error(profile: Profile, condition: str) -> str:
    values, warned = measured(profile, colour.chart(), "srgb", condition)
    truth = np.array([colour.srgb_of(patch) for patch in colour.chart()])
    return f"{colour.delta_e(colour.lab(values), colour.lab(truth)).mean():.1f}" + (
        ", with a warning" if warned else ""
    )


def print_row(name: str, cell, profiles: list[Profile]) -> None:
    cells = []
    for profile in profiles:
        try:
            cells.append(cell(profile))
        except snapspec.SnapspecError:
            cells.append("refused")
    print(f"| {name} | {' | '.join(cells)} |")


def main(leaves_path: str, xml_5x5: str, xml_4x4: str) -> None:
    table = np.loadtxt(leaves_path, delimiter=",", skiprows=1)
    leaves = [Spectrum("leaf", table[:, 0], values) for values in table[:, 1:].T]
    infrared = [snapspec.load_profile(name) for name in (xml_5x5, "imec25", "visnir8")]
    visible = [snapspec.load_profile(name) for name in (xml_4x4, "imec16", "visnir8")]
    for condition in CONDITIONS:
        print_row(condition, lambda profile, condition=condition: ndvi_error(profile, leaves, condition), infrared)
    print()
    for name, surfaces in (
        ("soil", [materials.SOIL]),
        ("plastic leaf", [materials.PLASTIC_LEAF]),
        ("chart", colour.chart()),
    ):

        def worst(profile: Profile, surfaces: list[Spectrum] = surfaces) -> str:
            values = measured(profile, surfaces, "ndvi", "none")[0][:, 0]
            return f"{np.abs(values - [indices()['ndvi'].of(surface) for surface in surfaces]).max():.3f}"

        print_row(name, worst, infrared)
    print()
    for condition in CONDITIONS:
        print_row(condition, lambda profile, condition=condition: colour_error(profile, condition), visible)


if __name__ == "__main__":
    main(*sys.argv[1:])
