"""A calibration that checks itself on panels and a chart."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline.building import image_of, unavailable, view_for
from snapspec.pipeline.options import Options
from snapspec.references.panels import read_panels
from tests import made
from tests.analysis.made import write_spectra
from tests.lensed import CORNERS, LensedCamera
from tests.warned import FAR_OFF, NO_SHADING, may_warn

MIDDLE = CORNERS["middle"]
PANEL = 100
PATCH = 40
CHART_CORNERS = [(0, 0), (6 * PATCH, 0), (6 * PATCH, 4 * PATCH), (0, 4 * PATCH)]


def strips(camera, *reflectances):
    """A frame of greys side by side, each `PANEL` pixels square."""
    bands = np.array([camera.bands(MIDDLE, [0], [each]) for each in reflectances])
    return camera.expose(np.tile(bands.repeat(PANEL, axis=0), (PANEL, 1, 1)), MIDDLE)


def with_panels(camera, true, stated):
    frames, dark = ([strips(camera, *each) for _ in range(16)] for each in (true, [-camera.glare] * len(true)))
    panels = [f"{PANEL * number + 10},10,80,80:{each}" for number, each in enumerate(stated)]
    return snapspec.calibrate(frames, camera.profile, dark=dark, panel=panels, **camera.lens)


@may_warn(NO_SHADING)
def test_two_panels_take_glare_out_of_ndvi(shared, xml25):
    camera, leaves = LensedCamera(xml25, glare=0.03), made.measured_leaves(shared)

    def ndvi(camera, calibration):
        frames = (camera.take(MIDDLE, leaf.nm, leaf.values, noise=False) for leaf in leaves)
        options, area = Options(camera.profile, calibration=calibration), Area("", "rectangle", (MIDDLE, (2048, 1088)))
        return np.array([measure(image_of(options, each), area, view_for("ndvi", options)).value for each in frames])

    clean, truth = LensedCamera(xml25), [made.true_ndvi(leaf) for leaf in leaves]
    no_glare = ndvi(clean, clean.calibrate(MIDDLE, **clean.lens))
    white_only = ndvi(camera, camera.calibrate(MIDDLE, **camera.lens))
    panels = ndvi(camera, with_panels(camera, (0.95, 0.05), (0.95, 0.05)))
    for name, values in (("No glare", no_glare), ("A white", white_only), ("Two panels", panels)):
        print(f"{name}: {np.median(np.abs(values - truth)):.4f}, {np.median(np.abs(values - no_glare)):.4f} by glare")
    assert np.median(np.abs(white_only - no_glare)) > 0.03
    assert np.median(np.abs(panels - no_glare)) < 0.01 and np.median(np.abs(panels - truth)) < 0.01


def test_a_third_panel_checks_the_line_and_the_report_names_the_glare(tmp_path):
    camera = LensedCamera("imec25", glare=0.03)
    snapspec.save_calibration(with_panels(camera, (0.95, 0.4, 0.05), (0.95, "40%", 0.05)), tmp_path / "a.snapcal")
    calibration = snapspec.load_calibration(tmp_path / "a.snapcal")
    assert calibration.glare.mean() == pytest.approx(0.03, abs=0.001) and max(calibration.facts.errors_left) < 0.01
    assert "likely cause is glare" in " ".join(calibration.report())
    for method in ("ppid", "adaptive"):
        cube = snapspec.demosaic(strips(camera, 0.2), "imec25", method, calibration=calibration)
        assert cube.mean() == pytest.approx(0.2, abs=0.003)


@pytest.mark.parametrize(
    ("true", "stated", "words"),
    [((0.95, 0.9), (0.95, 0.9), "too like the white"), ((0.95, 0.5), (0.95, 0.05), "too far off to be glare")],
)
def test_panels_that_give_no_line_are_refused(true, stated, words):
    with pytest.raises(snapspec.SnapspecError, match=words):
        with_panels(LensedCamera("imec25"), true, stated)


@given(st.lists(st.tuples(st.tuples(*[st.integers(1, 4000)] * 4), st.floats(0, 1)), min_size=1, max_size=5))
def test_panels_read_the_same_as_text_and_as_tuples(panels):
    as_text = [f"{', '.join(map(str, box))}:{reflectance}" for box, reflectance in panels]
    for given_as in (panels, as_text, *([panels[0], as_text[0]] if len(panels) == 1 else [])):
        assert [(tuple(each.box), float(each.reflectance)) for each in read_panels(given_as)] == panels


@given(st.text("0123,:. -x", min_size=1, max_size=14))
def test_any_text_is_a_panel_or_is_refused(text):
    try:
        (panel,) = read_panels(text)
    except snapspec.SnapspecError as error:
        assert "X,Y,W,H:R" in str(error)
    else:
        assert min(panel.box[2:]) > 0


def on_chart(camera, spectra=None, mixing=None, **options):
    """`mixing` is crosstalk between the bands."""
    mixing = np.eye(camera.profile.bands) if mixing is None else mixing
    bands = np.array([mixing @ camera.bands(MIDDLE, each.nm, each.values) for each in spectra or made.chart()])
    chart = bands.reshape(4, 6, -1).repeat(PATCH, axis=0).repeat(PATCH, axis=1)
    white = np.ones_like(chart) * (mixing @ camera.bands(MIDDLE, [0], [1]))
    white, dark, chart = (camera.expose(each, MIDDLE, noise=False) for each in (white, 0 * white, chart))
    profile = options.pop("profile", camera.profile)
    return snapspec.calibrate(white, profile, dark=dark, chart=chart, corners=CHART_CORNERS, **options)


def leaks(bands):
    return 0.6 * np.eye(bands) + 0.4 * np.random.default_rng(0).dirichlet(np.ones(bands), bands)


@pytest.mark.parametrize(
    ("camera", "told", "words"),
    [
        ({}, True, "the camera is accurate"),
        ({"glare": 0.05}, True, "points to glare"),
        ({"f_number": 1.2}, False, "Give the lens's f-number"),
    ],
)
def test_the_chart_names_the_likely_cause(camera, told, words):
    camera = LensedCamera("imec16", **camera)
    with warnings.catch_warnings(action="error" if "accurate" in words else "ignore"):
        calibration = on_chart(camera, correct_bands=False, **(camera.lens if told else {}))
    assert words in " ".join(calibration.report()) and calibration.band_matrix is None


def test_a_chart_corrects_leaks_and_what_is_left_goes_into_the_uncertainty(shared):
    camera, leaf = LensedCamera("imec16"), made.measured_leaves(shared)[0]
    frame = camera.expose(leaks(16) @ camera.bands(MIDDLE, leaf.nm, leaf.values), MIDDLE)
    truth = camera.bands(MIDDLE, leaf.nm, leaf.values) / camera.bands(MIDDLE, [0], [1])
    errors, uncertainties = [], []
    for correct in (False, True):
        with warnings.catch_warnings(action="ignore"):
            calibration = on_chart(camera, mixing=leaks(16), correct_bands=correct, **camera.lens)
        options = Options(camera.profile, calibration=calibration)
        reading = measure(
            image_of(options, frame), Area("", "rectangle", (MIDDLE, (2048, 1088))), view_for("pri", options)
        )
        errors.append(np.abs(reading.mean - truth).mean())
        uncertainties.append(float(reading.uncertainty.bands))
    assert errors[1] < errors[0] / 4 and 0 < uncertainties[1] < uncertainties[0]


def test_a_chart_with_its_own_spectra_serves_a_sensor_without_colour(tmp_path):
    from snapspec.spectroscopy.spectrum import Spectrum

    nm, random = np.arange(400.0, 1001, 60), np.random.default_rng(1)
    spectra = [Spectrum(f"patch {number}", nm, random.uniform(0.05, 0.9, len(nm))) for number in range(24)]
    table = write_spectra(tmp_path / "chart.csv", nm, **{each.name: each.values for each in spectra})
    camera = LensedCamera("imec25")
    with pytest.warns(snapspec.SnapspecWarning, match=FAR_OFF):
        calibration = on_chart(camera, spectra, leaks(25), chart_spectra=table, **camera.lens)
    assert np.mean(calibration.facts.errors_left) < 0.02 < 0.05 < np.mean(calibration.facts.errors_found)


@pytest.mark.parametrize("method", ["wb", "ppid", "adaptive"])
def test_a_profiles_crosstalk_matrix_is_undone(tmp_path, method):
    plain = "version = 1\npattern = [[0, 1], [2, 3]]\nwavelengths_nm = [500, 600, 700, 800]\nfwhm_nm = 40\n"
    (tmp_path / "a.toml").write_text(f"{plain}crosstalk = {np.linalg.inv(leaks(4)).tolist()}")
    profile, true = snapspec.load_profile(tmp_path / "a.toml"), np.array([0.1, 0.2, 0.6, 0.5])
    white, frame = (
        snapspec.Frame(made.mosaic(profile, leaks(4) @ each * 800), full_scale=1023) for each in (true**0, true)
    )
    cube = snapspec.demosaic(frame, profile, method, calibration=snapspec.calibrate(white, profile))
    assert cube[30, 30] == pytest.approx(true, abs=0.003)


def test_the_real_silios_camera_is_far_off_and_is_corrected(shared):
    folder, corners = shared / "silios", [(165, 887), (188, 58), (735, 65), (693, 935)]
    profile = snapspec.load_profile(folder / "cms-v.toml")
    with pytest.warns(snapspec.SnapspecWarning) as caught:
        calibration = snapspec.calibrate(
            folder / "flat.png", profile, dark=folder / "dark.png", chart=folder / "chart.png", corners=corners
        )
    print(*calibration.report(), sep="\n")
    assert any(str(each.message).startswith(FAR_OFF) for each in caught)
    checked = np.isin(profile.wavelengths, [560, 595, 634, 673, 713])
    assert np.array(calibration.facts.errors_left, float)[checked].max() < 0.07
    assert unavailable("srgb", Options(profile))


def test_a_dark_that_glows_in_one_corner_is_a_dark():
    y, x = np.indices((200, 200))
    glow = 8 + 60 * np.exp(-(x**2 + y**2) / 60**2)
    white, dark, frame = (np.rint(glow + level).astype(np.uint8) for level in (160, 0, 80))
    calibration = snapspec.calibrate(white, "imec16", dark=dark)
    assert snapspec.demosaic(frame, "imec16", calibration=calibration) == pytest.approx(0.5, abs=0.01)
