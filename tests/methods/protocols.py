"""The two protocols that published figures are compared under. docs/methods.md describes them."""

import functools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import snapspec
from snapspec.sensor.imec_xml import parse_imec_xml
from snapspec.sensor.profile import Profile
from snapspec.simulation.cubes import load_cube
from snapspec.simulation.formation import Capture, simulate
from snapspec.simulation.scoring import psnr
from snapspec.spectroscopy.lights import light_on_grid, load_light
from tests.reference import mosaic

SCENES = ("balloons_ms", "chart_and_stuffed_toy_ms")


@functools.cache
def cave(shared: Path, name: str):
    return load_cube(shared / "scenes" / name)


def protocol_a(scene, method: str) -> float:
    """Table II of Mihoubi et al. 2016: every second band of a CAVE scene, under D65."""
    nm, d65 = scene.nm[::2], load_light("d65")
    truth = np.rint((scene.values[..., ::2] * d65.at(nm) / d65.at(560)).clip(max=1) * 255).astype(np.uint8)
    profile = Profile("cave16", snapspec.load_profile("imec16").pattern, nm)
    cube = snapspec.demosaic(mosaic(truth, profile.pattern), profile, method, "none")
    return psnr(truth[13:-13, 13:-13], cube[13:-13, 13:-13], peak=255)


@functools.cache
def bare_sensor(xml: Path) -> Profile:
    """The sensor without its optical filters, with its curves cut to 450–650 nm."""
    root = ElementTree.parse(xml).getroot()
    for parent in root.iter():
        for filters in parent.findall("optical_components"):
            parent.remove(filters)
    profile = parse_imec_xml(ElementTree.tostring(root, "unicode"), "bare")
    kept = (profile.curve_nm >= 450) & (profile.curve_nm <= 650)
    nm, curves = profile.curve_nm[kept], profile.curves[:, kept]
    peaks = nm[curves.argmax(axis=1)]
    order = np.argsort(peaks, kind="stable")
    return Profile("bare", np.argsort(order)[profile.pattern], peaks[order], curve_nm=nm, curves=curves[order])


def scorer(scene, profile: Profile, light: str = "d65", capture: Capture | None = None, border: int = 16):
    """A function from a method and a normalisation to the PSNR."""
    made = simulate(scene, profile, load_light(light), capture or Capture())
    inner = np.s_[border:-border, border:-border]
    return lambda *how: psnr(made.truth[inner], snapspec.demosaic(made.raw, profile, *how)[inner])


def protocol_b(scene, xml: Path, light: str = "d65"):
    """The largest curve sums to 1 and the light peaks at 1, so a white stays below full scale."""
    profile = bare_sensor(xml)
    white = (profile.curves @ light_on_grid(load_light(light), profile)).max() / profile.curves.sum(axis=1).max()
    return scorer(scene, profile, light, Capture(exposure=white))
