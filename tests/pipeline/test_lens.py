"""Numbers behind a lens. The frames come from `tests.lensed`, whose filters have an index unknown to snapspec."""

import warnings

import numpy as np
import pytest
import spectral
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.cli import main
from snapspec.measuring.areas import Area, estimate_errors, measure
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.values import values_of
from snapspec.sensor.lens import read_exit_pupil, read_f_number
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.spectrum import Spectrum
from tests import made
from tests.analysis import tissues
from tests.analysis.made import write_spectra
from tests.lensed import CORNERS, SIDE, LensedCamera
from tests.warned import NO_MIXTURE, NO_SHADING, NO_WHITE, RESEARCH, may_warn

LEAF = Spectrum("leaf", np.array([400, 550, 680, 750, 1000.0]), np.array([0.04, 0.14, 0.05, 0.48, 0.48]))
IMEC_CENTRES_NM = [
    *(662.74, 678.44, 691.48, 702.80, 718.98, 730.10, 743.11, 757.62, 770.57, 779.24, 794.57, 805.38),
    *(817.52, 831.93, 842.42, 853.91, 867.77, 878.10, 887.16, 901.41, 909.37, 919.06, 928.17, 932.91),
]
"""What imec's software states for the sensor 13.7.8.4 at f/1.4 and 31.7 mm."""


def whole(corner):
    return Area("", "rectangle", (corner, (corner[0] + SIDE, corner[1] + SIDE)))


def errors_at(camera, corner, view, cases, lens):
    """Each case's error and its stated uncertainty. A case with no value has an infinite error."""
    options = Options(camera.profile, calibration=camera.calibrate(corner, **lens))
    images = (image_of(options, camera.take(corner, nm, reflectance)) for nm, reflectance, _ in cases)
    readings = [measure(image, whole(corner), view_for(view, options)) for image in images]
    errors = np.abs([reading.value - case[2] for reading, case in zip(readings, cases, strict=True)])
    stated = [float(reading.uncertainty.total) if reading.uncertainty else 0 for reading in readings]
    return np.nan_to_num(errors, nan=np.inf), np.array(stated)


def cases_for(view, shared):
    if view != "sto2":
        return [(leaf.nm, leaf.values, indices()[view].of(leaf)) for leaf in made.measured_leaves(shared)]
    return [
        (tissues.NM, model(saturation, blood, scattering), saturation)
        for model in (tissues.diffusion, tissues.kubelka_munk)
        for saturation in (0.2, 0.4, 0.6, 0.8, 1)
        for blood in (0.01, 0.02, 0.05)
        for scattering in (15, 30)
    ]


@pytest.mark.parametrize(("view", "most"), [("ndre", 0.02), ("ndvi", 0.02), ("pri", 0.02), ("sto2", 0.05)])
def test_a_stated_lens_mends_the_error_and_an_unstated_one_is_in_the_uncertainty(shared, xml16, xml25, view, most):
    camera, cases = LensedCamera(xml25 if view.startswith("nd") else xml16), cases_for(view, shared)
    for place, corner in CORNERS.items():
        stated, _ = errors_at(camera, corner, view, cases, camera.lens)
        unstated, uncertainty = errors_at(camera, corner, view, cases, {})
        covered, blank = np.mean(unstated <= 2 * uncertainty), np.isinf(unstated).mean()
        print(
            f"{view}, {place}: {np.median(stated):.3f} with the lens, and {np.median(unstated):.3f} without, "
            f"of which {covered:.0%} lie within 2σ and {blank:.0%} have no value"
        )
        assert np.median(stated) <= most
        # Tissue in a corner can look so unlike itself that it is refused, which misleads nobody.
        assert covered + (blank if view == "sto2" else 0) >= 0.85


def test_the_estimated_spectrum_is_near_the_leaf_and_within_its_uncertainty(shared, xml25):
    camera, corner = LensedCamera(xml25), CORNERS["corner"]
    calibration = camera.calibrate(corner, **camera.lens)
    options = Options(camera.profile, calibration=calibration)
    errors, scores = [], []
    for leaf in made.measured_leaves(shared):
        image = image_of(options, camera.take(corner, leaf.nm, leaf.values))
        nm, estimate = snapspec.spectra(image.cube(), calibration, origin=corner)
        errors.append(np.abs(estimate.mean(axis=(0, 1)) - leaf.at(nm)))
        scores.append(errors[-1] / estimate_errors(image, measure(image, whole(corner))))
    print(f"The estimate is off by {np.mean(errors):.4f}, and {np.mean(np.less(scores, 2)):.0%} lies within 2σ")
    assert np.mean(errors) < 0.01 and np.mean(np.less(scores, 2)) > 0.85


def test_an_export_states_the_centres_that_imec_does(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sensor = str(next((shared / "calibration").glob("*13.7.8.4*")))
    profile = snapspec.load_profile(sensor)
    white = 800 * profile.curves.sum(axis=1) / profile.curves.sum(axis=1).max()
    np.save("white.npy", np.tile(white[profile.pattern], (218, 410))[:1088, :2048].astype(np.uint16))
    lens = ["--f-number", "1.4", "--exit-pupil", "31.7"]
    assert main(["calibrate", "--white", "white.npy", "--profile", sensor, *lens, "-o", "a.snapcal"]) == 0
    assert main(["demosaic", "white.npy", "--calibration", "a.snapcal", "--method", "wb", "-o", "a.hdr"]) == 0
    misses = np.abs(np.array(spectral.open_image("a.hdr").bands.centers) - IMEC_CENTRES_NM)[1:-1]
    print(f"The centres are off by {misses.max():.1f} nm at most")
    assert misses.max() < 2


@may_warn(RESEARCH, NO_MIXTURE)
@pytest.mark.parametrize(
    ("profile", "view", "method"),
    [
        ("imec25", "ndre", "ppid"),
        ("imec25", "ndvi", "wb"),
        ("imec25", "unmix:{}:leaf", "ppid"),
        ("imec25", "residual:{}", "ppid"),
        ("imec16", "sto2", "ppid"),
    ],
)
def test_the_kernel_follows_the_place_as_the_plain_computation_does(profile, view, method, tmp_path):
    camera, corner = LensedCamera(profile), CORNERS["corner"]
    table = write_spectra(tmp_path / "a.csv", LEAF.nm, leaf=LEAF.values, soil=[0.06, 0.12, 0.19, 0.22, 0.29])
    surface = (tissues.NM, tissues.diffusion(0.6, 0.02)) if view == "sto2" else (LEAF.nm, LEAF.values + 0.04)
    options = Options(camera.profile, method, calibration=camera.calibrate(corner, **camera.lens), smooth=0)
    image, shown = image_of(options, camera.take(corner, *surface)), view_for(view.format(table), options)
    assert shown.computation.twin(image).sink in image.sinks
    plain = shown.computation.values(image, image.whole)
    assert np.isfinite(plain).mean() > 0.9
    assert np.isclose(values_of(image, shown), plain, atol=3e-3, equal_nan=True).mean() > 0.995


def test_colour_follows_the_place():
    from snapspec.spectroscopy import colour

    camera, corner = LensedCamera("imec16", f_number=1.8), CORNERS["corner"]

    def error(lens):
        calibration = camera.calibrate(corner, **lens)
        frames = (camera.take(corner, patch.nm, patch.values) for patch in made.chart())
        seen = [snapspec.render(each, "imec16", values=True, calibration=calibration)[20].mean(0) for each in frames]
        return colour.delta_e(colour.lab(np.array(seen)), colour.lab(np.array(list(map(colour.srgb_of, made.chart())))))

    assert error(camera.lens).mean() < error({}).mean() / 2


def test_a_cube_reopens_with_its_lens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    camera, corner = LensedCamera("imec25"), CORNERS["corner"]
    snapspec.save_calibration(camera.calibrate(corner, light="daylight", **camera.lens), "a.snapcal")
    frame = camera.take(corner, LEAF.nm, LEAF.values)
    np.save("a.npy", frame.data)
    origin = "{},{}".format(*corner)
    assert main(f"demosaic a.npy --origin {origin} --full-scale 4095 --calibration a.snapcal -o cube.hdr".split()) == 0
    direct = snapspec.render(frame, "imec25", "ndre", values=True, calibration="a.snapcal")
    assert snapspec.render("cube.hdr", view="ndre", values=True) == pytest.approx(direct, abs=1e-3)
    assert np.all(np.array(spectral.open_image("cube.hdr").bands.centers) < camera.profile.wavelengths - 8)


@may_warn(NO_SHADING, NO_WHITE)
def test_the_simulators_lens_is_undone_by_stating_it():
    def frame_with(**features):
        with snapspec.open_camera("sim:imec25") as camera:
            for name, value in {"noise": "off", **features}.items():
                camera.set_feature(name, value)
            return next(iter(camera))

    def ndre(frame, **lens):
        return snapspec.render(frame, "imec25", "ndre", values=True, light="daylight", **lens)[205:315, 1300:1380]

    straight, behind = ndre(frame_with()), frame_with(f_number=1.4, exit_pupil=21)
    assert np.nanmedian(np.abs(ndre(behind) - straight)) > 0.05
    assert np.nanmedian(np.abs(ndre(behind, f_number=1.4, exit_pupil=21) - straight)) < 0.02


def test_the_facts_say_how_the_lens_is_known():
    raw = np.full((40, 40), 100, np.uint8)
    assert snapspec.facts(raw, "imec25")["lens"].basis == "assumed"
    assert snapspec.facts(raw, "imec25", f_number=2, exit_pupil="focal:16")["lens"].basis == "estimated"
    assert snapspec.facts(raw, "imec25", f_number="f/2", exit_pupil="21 mm")["lens"].basis == "stated"
    assert "lens" not in snapspec.facts(raw, "vis5")


def test_a_calibration_keeps_its_lens_and_refuses_another():
    camera, corner = LensedCamera("imec25"), CORNERS["middle"]
    calibration, frame = camera.calibrate(corner, **camera.lens), camera.take(corner, LEAF.nm, LEAF.values)
    assert snapspec.facts(frame, "imec25", calibration=calibration)["lens"].basis == "stated"
    with pytest.raises(snapspec.SnapspecError, match=r"f/2\.8"):
        snapspec.demosaic(frame, "imec25", calibration=calibration, f_number=8)


def test_a_lens_changes_nothing_on_filters_that_absorb():
    raw = np.random.default_rng(0).integers(90, 110, (40, 40)).astype(np.uint8)
    with warnings.catch_warnings(action="ignore"):
        assert np.array_equal(snapspec.render(raw, "vis5", f_number=1.4, exit_pupil=21), snapspec.render(raw, "vis5"))


@given(st.floats(0.7, 64), st.floats(8, 900), st.sampled_from(["{}", "f/{}", "F{}", " 1:{} "]), st.sampled_from(".,"))
def test_a_lens_reads_the_same_however_it_is_typed(f_number, pupil, form, mark):
    f_text, pupil_text = (f"{each:.2f}" for each in (f_number, pupil))
    assert read_f_number(form.format(f_text.replace(".", mark))) == float(f_text)
    assert read_exit_pupil(f"{pupil_text.replace('.', mark)} MM") == float(pupil_text)


@given(st.one_of(st.text(max_size=12), st.floats(), st.from_regex(r"focal:-?[0-9eina.]{0,5}", fullmatch=True)))
def test_any_text_is_a_lens_or_is_refused(text):
    for read in (read_f_number, read_exit_pupil):
        try:
            value = read(text)
        except snapspec.SnapspecError:
            continue
        assert read(value) == value
