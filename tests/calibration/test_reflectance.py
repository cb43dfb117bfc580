import dataclasses
import functools

import cv2
import numpy as np
import pytest

import snapspec
from snapspec import Frame
from snapspec.export.recipe import OutputRecipe
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.simulation import materials
from snapspec.simulation.scene import standard_scene
from snapspec.simulation.sensor_model import SensorModel, Shot
from snapspec.spectroscopy import colour
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.lights import load_light
from tests.warned import FAR_OFF, NO_SHADING, SATURATED, may_warn

PLACES = standard_scene().places
FLAWED = Shot(exposure_us=4700, flaws=True)
"""The exposure that the wizard picks for the white."""


def take(model, shot, **changes):
    shot = dataclasses.replace(shot, **changes)
    return Frame(model.expose(shot), 0, None, shot.exposure_us, shot.region[:2], shot.gain_db, 2**shot.bits - 1)


@functools.cache
def flat_field(name, noise, bits=10):
    model, shot = SensorModel(snapspec.load_profile(name)), dataclasses.replace(FLAWED, noise=noise, bits=bits)
    white, dark = ([take(model, shot, target=target) for _ in range(16 if noise else 1)] for target in ("white", "cap"))
    return model, shot, snapspec.calibrate(white, name, dark=dark)


@may_warn(SATURATED)
@pytest.mark.parametrize("factor", [0.5, 1, 2])
@pytest.mark.parametrize(("noise", "limit"), [(False, 0.003), (True, 0.01)])
def test_known_reflectance_comes_back(noise, limit, factor):
    model, shot, calibration = flat_field("imec16", noise)
    frame = take(model, shot, exposure_us=shot.exposure_us * factor)
    cube = snapspec.demosaic(frame, "imec16", calibration=calibration)
    unsaturated = [box for box in PLACES.values() if np.mean(frame.data[box.slices] == 1023) < 0.001]
    errors = [np.abs(cube[box.slices] - model.truth(box)).mean() for box in unsaturated]
    print(f"mean error {np.mean(errors):.4f} on {len(errors)} materials")
    assert len(errors) >= (len(PLACES) if factor <= 1 else 20)
    assert np.mean(errors) < limit


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_no_stuck_pixel_shows(name):
    model, shot, calibration = flat_field(name, False, bits=16)  # So that rounding hides nothing.
    frame = take(model, shot, target="white", exposure_us=4000)
    assert np.abs(snapspec.demosaic(frame, name, calibration=calibration) - 1).max() < 0.001
    assert np.isfinite(snapspec.render(frame, name, "false-colour", values=True, calibration=calibration)).all()


def test_it_serves_any_region_inside_its_own_and_any_pixel_format():
    model, shot, calibration = flat_field("imec25", False)
    box = PLACES["tile"].moved(3, 1)
    for bits in (8, 12):
        cube = snapspec.demosaic(take(model, shot, region=box, bits=bits), "imec25", calibration=calibration)
        assert np.abs(cube.mean(axis=(0, 1)) - 1).max() < 0.005
    small = snapspec.calibrate(take(model, shot, region=box), "imec25")
    with pytest.raises(snapspec.SnapspecError, match="outside the calibrated region"):
        snapspec.demosaic(take(model, shot, region=box.moved(1, 0)), "imec25", calibration=small)
    with pytest.raises(snapspec.SnapspecError, match="another sensor"):
        snapspec.demosaic(take(model, shot, region=box), "imec16", calibration=small)


def test_a_changed_gain_or_a_far_exposure_is_warned_of():
    model, shot, calibration = flat_field("imec16", False)
    shot = dataclasses.replace(shot, region=Box(0, 0, 32, 32))
    assert calibration.warnings(take(model, shot, exposure_us=9400)) == []
    assert "gain is 6 dB" in calibration.warnings(take(model, shot, gain_db=6))[0]
    assert "far from the dark's" in calibration.warnings(take(model, shot, exposure_us=24_000))[0]


def test_a_patch_is_the_median_of_its_brightest_twentieth():
    raw = np.full((80, 80), 500, np.uint16)
    raw[:8], raw[0, :4] = 510, 1000  # A tenth is brighter, and one cell has a glint.
    calibration = snapspec.calibrate(raw, "imec16", roi=(0, 0, 80, 80), white_reflectance="80%")
    assert calibration.white.tolist() == [510] * 16
    assert snapspec.demosaic(raw, "imec16", calibration=calibration)[40, 40] == pytest.approx(0.8 * 500 / 510)


def test_a_certificate_gives_each_band_its_own_reflectance(tmp_path):
    (tmp_path / "soil.csv").write_text(
        "".join(f"{nm};{100 * materials.SOIL.at(nm):.3f}\n" for nm in range(350, 1200, 5))
    )
    model, box = SensorModel(snapspec.load_profile("visnir8")), Box(1040, 720, 64, 64)
    levels = model.band_reflectance(materials.SOIL) * model.white * 3000
    raw = np.tile(levels[model.profile.pattern], box[2:]).astype(np.float32)
    calibration = snapspec.calibrate(raw, "visnir8", white_reflectance=tmp_path / "soil.csv")
    assert snapspec.demosaic(raw, "visnir8", calibration=calibration)[9, 9] == pytest.approx(
        model.band_reflectance(materials.SOIL), abs=0.001
    )


@pytest.mark.parametrize("light", ["daylight", "a"])
@may_warn(NO_SHADING)
def test_ndvi_and_the_light_come_back_through_real_curves(xml25, light):
    profile = snapspec.load_profile(xml25)
    frame = take(SensorModel(profile, light), Shot())
    calibration = snapspec.calibrate(frame, profile, roi=PLACES["tile"])
    ndvi = snapspec.render(frame, profile, "ndvi", values=True, calibration=calibration)
    for material, limit in ((materials.LEAF, 0.05), (materials.SOIL, 0.03)):
        box = PLACES[material.name].moved(-profile.area.x, -profile.area.y)
        assert np.isfinite(ndvi[box.slices]).mean() > 0.9
        assert np.nanmedian(ndvi[box.slices]) == pytest.approx(indices()["ndvi"].of(material), abs=limit)
    ratio = calibration.light.at(profile.wavelengths) / load_light(light).at(profile.wavelengths)
    assert ratio.std() / ratio.mean() < 0.05

    corrected = OutputRecipe(Options(profile, calibration=calibration)).make(frame, ".npy")
    leaf = corrected.data[PLACES["leaf"].moved(0, -profile.area.y).slices].mean(axis=(0, 1))
    truth = materials.LEAF.at(np.array(corrected.record["wavelengths_nm"]))
    assert corrected.record["wavelengths_nm"] == pytest.approx(profile.correction.wavelengths, abs=1e-3)
    assert np.abs(leaf / leaf.mean() * truth.mean() - truth).mean() < 0.03


@may_warn(FAR_OFF)
def test_the_real_chart_calibrates(shared):
    raw = cv2.imread(str(shared / "frames" / "visnir8-colorchecker.png"), cv2.IMREAD_GRAYSCALE)
    corners, tile = [(6, 22), (307, 22), (307, 222), (6, 222)], colour.chart()[18].at(550)
    facts = snapspec.calibrate(
        raw, "visnir8", origin=(1, 0), roi=(19, 185, 24, 24), white_reflectance=tile, corners=corners
    ).facts
    print(facts.chart_fit_de00, facts.chart_leave_one_out_de00)
    assert facts.chart_fit_de00 <= 5.5
    assert facts.chart_leave_one_out_de00 > facts.chart_fit_de00
