"""Indices under errors that the estimate is not told of. `pytest -rP` prints the manual's accuracy table."""

import warnings

import numpy as np
import pytest

import snapspec
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline.building import conditions_of, image_of, view_for
from snapspec.pipeline.levels import sample
from snapspec.pipeline.options import Options
from snapspec.pipeline.values import estimate
from snapspec.simulation import materials
from snapspec.spectroscopy.channels import continuous
from snapspec.spectroscopy.spectrum import Spectrum
from tests import made
from tests.warned import NO_SHADING, may_warn

pytestmark = may_warn(NO_SHADING)  # These frames have no shading, which snapspec cannot know.
STRAIGHT_LIGHT = {"f_number": 64, "exit_pupil": "telecentric"}
DARK_SOIL = Spectrum("dark soil", np.array([400, 600, 700, 900, 1000]), np.array([0.02, 0.032, 0.043, 0.075, 0.09]))


@pytest.mark.parametrize(
    ("errors", "limit"),
    [
        ({}, 0.02),
        ({"offset": 0.01}, 0.04),
        ({"shift": 2}, 0.05),
        ({"shift": -2}, 0.05),
        ({"bits": 8}, 0.03),
        ({"light": "a"}, 0.03),
        ({"light": "a", "offset": 0.01, "shift": -2, "bits": 8}, 0.05),
    ],
)
def test_measured_leaves_through_real_curves(shared, xml25, errors, limit):
    found = made.Camera(xml25, **errors).ndvi_errors(made.measured_leaves(shared))
    print(f"{errors}: median {np.median(found):.3f}, worst {found.max():.3f}")
    assert np.median(found) <= limit


@pytest.mark.parametrize("errors", [{}, {"offset": 0.01}, {"shift": 2}, {"shift": -2}, {"bits": 8}, {"light": "a"}])
@pytest.mark.parametrize("name", ["visnir8", "imec25"])
def test_measured_leaves_through_nominal_curves(shared, name, errors):
    found = made.Camera(name, **errors).ndvi_errors(made.measured_leaves(shared))
    print(f"{name} {errors}: median {np.median(found):.3f}, worst {found.max():.3f}")
    # VISNIR8's eight even bands cannot tell an offset from a grey.
    assert np.median(found) <= (
        0.1 if name == "visnir8" and "offset" in errors else 0.05 if "shift" in errors else 0.04
    )


@pytest.mark.parametrize("name", ["visnir8", "imec25", "real"])
def test_no_red_edge_is_invented(request, name):
    camera = made.Camera(request.getfixturevalue("xml25") if name == "real" else name, "d65", bits=12)
    soils, others = (
        camera.ndvi_errors([materials.SOIL, DARK_SOIL]),
        camera.ndvi_errors([materials.PLASTIC_LEAF, *made.chart()]),
    )
    print(f"{name}: soils {soils.max():.3f}, plastic {others[0]:.3f}, chart {others[1:].max():.3f}")
    assert soils.max() <= 0.05 and others.max() <= 0.1


def test_six_bands_read_a_leaf(tmp_path, shared):
    (tmp_path / "six.toml").write_text(
        "pattern = [[0, 1, 2], [3, 4, 5]]\nwavelengths_nm = [450, 550, 650, 710, 750, 850]\n"
        "fwhm_nm = [35, 35, 35, 35, 35, 60]"
    )
    plastic, *leaves = made.Camera(tmp_path / "six.toml").ndvi_errors(
        [materials.PLASTIC_LEAF, *made.measured_leaves(shared)]
    )
    assert np.median(leaves) < 0.04 and plastic < 0.1


def test_a_stated_shift_mends_the_red_edge_index():
    camera = made.Camera(made.lobed_profile(), shift=-6, noise=False, bits=14)
    infrared, edge = (materials.LEAF.at(np.arange(nm - 5, nm + 6)).mean() for nm in (790, 720))
    errors = []
    for shift in (None, -6):
        calibration = camera.calibrate(shift=shift)
        ndre = snapspec.render(
            camera.take(materials.LEAF), camera.profile, "ndre", values=True, calibration=calibration
        )
        errors.append(abs(np.median(ndre) - (infrared - edge) / (infrared + edge)))
    assert errors[0] > 0.05 and errors[1] < 0.01
    assert snapspec.spectra(np.ones(25), calibration)[0][0] == 665


def test_a_measured_light_mends_what_a_white_cannot_show(tmp_path):
    nm = np.arange(600, 1001.0)
    power = 1 + 0.9 * np.sin(nm / 17)
    (tmp_path / "lamp.csv").write_text("".join(f"{a:g},{b:.4f}\n" for a, b in zip(nm, power, strict=True)))
    camera = made.Camera(made.lobed_profile(), tmp_path / "lamp.csv", noise=False, bits=14)
    with warnings.catch_warnings(action="ignore"):
        estimated = camera.ndvi_errors([materials.LEAF, materials.DRY_LEAF]).max()
    with warnings.catch_warnings(action="ignore"):
        measured = camera.ndvi_errors([materials.LEAF, materials.DRY_LEAF], light=tmp_path / "lamp.csv").max()
    assert measured < 0.02 and not estimated < 2 * measured


def garden(camera):
    """Leaves and soil, each from bright to shaded."""
    rows = [
        np.hstack([camera.counts(surface) * shade for shade in (1, 0.6, 0.3, 0.15)])
        for surface in (materials.LEAF, materials.SOIL, materials.DRY_LEAF)
    ]
    return camera.expose(np.vstack(rows))


@pytest.mark.parametrize("offset", [0, 0.012, 0.04])
def test_the_black_level_is_found_in_the_scene(offset):
    camera = made.Camera(made.lobed_profile(), "a", shift=1.5, offset=offset)
    fact = snapspec.facts(garden(camera), camera.profile, black_level="auto")["black_level"]
    assert (fact.basis, fact.value) == ("estimated", pytest.approx(offset * 1023, abs=2))


def test_the_black_level_is_refused_where_it_cannot_be_told():
    camera = made.Camera("visnir8", offset=0.02)
    with pytest.raises(snapspec.SnapspecError, match=r"black level cannot be estimated.*Give black_level="):
        snapspec.demosaic(garden(camera), "visnir8", black_level="auto")


def test_the_real_canopy_does_not_depend_on_the_black_level(shared, xml25):
    frame, medians = snapspec.open_frames(shared / "frames" / "imec25-canopy.png")[0], []
    for level in (None, 2, 4, "auto"):
        ndvi = snapspec.render(frame, xml25, "ndvi", values=True, black_level=level)
        strips = [np.nanmedian(strip) for strip in np.array_split(ndvi, 6, axis=1)]
        medians.append(np.nanmedian(ndvi))
        print(f"{level}: {medians[-1]:.3f}, strips {min(strips):.2f}–{max(strips):.2f}, {np.isfinite(ndvi).mean():.0%}")
        assert 0.7 < medians[-1] < 0.95 and np.ptp(strips) <= 0.12 and np.isfinite(ndvi).mean() > 0.6
        assert np.nanmax(ndvi) < 0.99
    assert np.ptp(medians) <= 0.06


@pytest.mark.parametrize("marks", [True, False])
def test_a_red_below_zero_has_no_value_and_is_grey(marks):
    camera = made.Camera("imec25", "d65")
    counts = camera.counts(materials.LEAF)
    counts[:, :20] = made.mosaic(camera.profile, np.where(camera.profile.wavelengths < 720, -30, 400))[:, :20]
    frame = snapspec.Frame(counts, full_scale=1023)
    with warnings.catch_warnings(action="ignore"):
        values, picture = (snapspec.render(frame, "imec25", "ndvi", values=each, marks=marks) for each in (True, False))
    assert np.isnan(values[:, :10]).all() and (picture[:, :10] == 0x9A).all()
    assert np.isfinite(values[:, 35:]).all()


@pytest.mark.parametrize("name", ["visnir8", "imec25"])
@pytest.mark.parametrize("errors", [{}, {"offset": 0.01}, {"bits": 8, "shift": 2}])
def test_the_uncertainty_is_of_the_size_of_the_real_error(shared, name, errors):
    camera = made.Camera(name, **errors)
    calibration, scores = camera.calibrate(**STRAIGHT_LIGHT if camera.profile.interference else {}), []
    for surface in [*made.measured_leaves(shared)[::3], *made.chart()[::2], materials.SOIL]:
        frame = camera.take(surface)
        ndvi, error = (
            snapspec.render(frame, name, view, values=True, calibration=calibration)
            for view in ("ndvi", "uncertainty:ndvi")
        )
        assert np.array_equal(np.isnan(ndvi), np.isnan(error))
        scores.append((ndvi - made.true_ndvi(surface)) / error)
    spread, within = np.sqrt(np.nanmean(np.square(scores))), np.nanmean(np.abs(scores) < 2)
    print(f"{name} {errors}: errors are {spread:.2f} of the uncertainty, {within:.0%} within twice it")
    assert 0.35 < spread < 1.3 and within > 0.9


def test_the_uncertainty_grows_in_the_dark_and_shrinks_with_a_dark_frame_and_an_area():
    camera = made.Camera("visnir8")

    def parts(shade, area, **more):
        options = Options(camera.profile, calibration=camera.calibrate(**more))
        image = image_of(options, camera.expose(shade * camera.counts(materials.LEAF)))
        return measure(image, area, view_for("ndvi", options)).uncertainty

    pin, region = Area("", "point", ((30, 30),)), Area("", "rectangle", ((10, 10), (50, 50)))
    assert parts(0.2, pin).noise > 2 * parts(1, pin).noise > 10 * parts(1, region).noise
    assert parts(1, region, dark=np.zeros((60, 60), np.uint16)).offset < 0.2 * parts(1, region).offset


@pytest.mark.parametrize("name", ["visnir8", "imec25"])
def test_a_pin_its_spectrum_and_the_histogram_agree(name):
    camera = made.Camera(name)
    options = Options(camera.profile, calibration=snapspec.calibrate(camera.take(size=300), name, roi=(0, 0, 300, 300)))
    # A fine weave, in which a cell's own samples give another index than the demosaiced pixels do.
    weave = 0.75 + 0.25 * np.cos(np.arange(300) / 2.2)
    image = image_of(options, camera.expose(camera.counts(materials.LEAF, 300) * weave))
    view, channels = view_for("ndvi", options), continuous(conditions_of(options))
    pin = measure(image, Area("", "point", ((151, 149),)), view)
    plotted = Spectrum("", channels.wavelengths, pin.through(channels.projection)[0])
    assert made.true_ndvi(plotted) == pytest.approx(pin.value, abs=0.012)
    assert np.median(sample(image, view)) == pytest.approx(np.nanmedian(estimate(image, view)), abs=0.005)


@pytest.mark.parametrize("method", ["ppid", "sd", "itsd", "mldi", "lmmse"])
@pytest.mark.parametrize(("name", "unlit"), [("visnir8", 7), ("imec16", 9)])
def test_an_unlit_band_does_not_spoil_the_others(method, name, unlit):
    from snapspec.sensor.frame import Box
    from snapspec.sensor.profile import band_map
    from snapspec.simulation.sensor_model import SensorModel, Shot

    profile, box = snapspec.load_profile(name), Box(40, 40, 400, 320)
    model = SensorModel(profile)
    lit = model.expose(Shot(region=box))
    dark = np.random.default_rng(0).normal(0.6, 1, lit.shape).clip(0).round().astype(np.uint16)
    truth, errors = model.truth(box) * model.white * Shot().white_counts, []
    for raw in (lit, np.where(band_map(profile.pattern, lit.shape) == unlit, dark, lit)):
        with warnings.catch_warnings(action="ignore"):
            misses = np.delete(snapspec.demosaic(raw, name, method) - truth, unlit, axis=2)
        errors.append(np.sqrt(np.mean(misses[16:-16, 16:-16] ** 2)))
    assert errors[1] < 1.3 * errors[0]
