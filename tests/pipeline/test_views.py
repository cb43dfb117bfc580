import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.pipeline.building import conditions_of, image_of, unavailable, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.values import estimate, least_signal
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import band_map
from snapspec.simulation import materials
from snapspec.simulation.scene import standard_scene
from snapspec.simulation.sensor_model import WHITE_LEVEL, SensorModel, Shot
from snapspec.spectroscopy import colour, formula, spectral
from snapspec.spectroscopy.channels import ESTIMATORS, continuous
from snapspec.spectroscopy.indices import indices
from snapspec.spectroscopy.lights import load_light
from tests.warned import NO_SHADING, NO_WHITE, SATURATED, may_warn

PLACES = standard_scene().places


def simulated(profile, view):
    values = snapspec.render(SensorModel(profile).expose(Shot()), profile, view, values=True)
    x, y = profile.area[:2] if profile.area else (0, 0)
    return lambda name: np.nanmean(values[PLACES[name].moved(-x, -y).slices], axis=(0, 1))


def chart_error(profile):
    at = simulated(profile, "srgb")
    seen = np.array([at(patch.name) / WHITE_LEVEL for patch in colour.chart()])
    return colour.delta_e(colour.lab(seen), colour.lab(np.array([colour.srgb_of(p) for p in colour.chart()]))).mean()


@pytest.mark.parametrize("name", ["imec16", "visnir8"])
def test_the_simulated_chart_has_its_colours(name):
    assert chart_error(snapspec.load_profile(name)) <= 2


def test_the_chart_has_its_colours_through_real_curves(xml16):
    assert chart_error(snapspec.load_profile(xml16)) <= 3


@may_warn(NO_SHADING)
def test_leaf_and_soil_have_their_ndvi_through_real_curves(xml25):
    at = simulated(snapspec.load_profile(xml25), "ndvi")
    for material in (materials.LEAF, materials.SOIL):
        assert at(material.name) == pytest.approx(indices()["ndvi"].of(material), abs=0.03)


@pytest.mark.filterwarnings("ignore")
def test_colour_agrees_with_colour_science():
    import colour as science

    chart = science.SDS_COLOURCHECKERS["BabelColor Average"]
    light = science.SDS_ILLUMINANTS["D65"]
    theirs = np.array(
        [science.XYZ_to_sRGB(science.sd_to_XYZ(patch, illuminant=light) / 100) for patch in chart.values()]
    )
    ours = colour.encode(np.array([colour.srgb_of(patch) for patch in colour.chart()]))
    assert np.abs(ours - 255 * theirs.clip(0, 1)).max() < 2.5
    first, second = np.random.default_rng(0).uniform((0, -80, -80), (100, 80, 80), (2, 300, 3))
    assert np.allclose(colour.delta_e(first, second), science.delta_E(first, second, method="CIE 2000"))


@pytest.mark.parametrize("method", ["wb", "ppid", "sd"])
@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("imec16", "srgb"),
        ("visnir8", "srgb"),
        ("imec25", "ndvi"),
        ("imec25", "index:R800 / R680 - R720"),
        ("visnir8", "band:520"),
    ],
)
def test_a_view_inside_the_kernel_equals_the_view_of_the_cube(name, view, method):
    raw = np.random.default_rng(0).integers(200, 300, (41, 53)).astype(np.uint16)
    profile = snapspec.load_profile(name)
    if name == "imec25":
        # One corner has no red at all, and another the little that a leaf has.
        red = band_map(profile.pattern, raw.shape) < 4
        raw[:15, :20][red[:15, :20]], raw[25:, 30:][red[25:, 30:]] = 0, 40
    image = image_of(Options(profile, method), Frame(raw))
    shown = view_for(view, image.options)
    terms = shown.projected.projection(image.cube() * (1 if shown.kind == "band" else image.to_reflectance))
    expected = formula.evaluate(shown.projected.tree, list(terms.transpose(2, 0, 1))) if shown.projected.tree else terms
    if shown.ranges_nm:
        expected[~formula.supported(terms, least_signal(image, shown.projected))] = np.nan
        assert 0.5 < np.isfinite(expected).mean() < 1
    assert np.allclose(estimate(image, shown), expected, rtol=1e-4, atol=2e-4, equal_nan=True)
    if view == "srgb":
        assert np.abs(snapspec.render(raw, name, method=method).astype(int) - colour.encode(terms)).max() <= 1


@may_warn(SATURATED)
@may_warn(NO_WHITE)
def test_saturated_and_black_pixels_are_marked():
    raw = np.full((40, 80), 400, np.uint16)
    raw[20, 20], raw[:, 50:] = 1023, 2
    picture, values = (snapspec.render(raw, "visnir8", "ndvi", values=numbers) for numbers in (False, True))
    assert (picture[19, 21].tolist(), picture[20, 70].tolist()) == ([255, 0, 255], [0, 0, 96])
    assert np.isnan(values[[19, 20], [21, 70]]).all() and np.isfinite(values[:10, :40]).all()
    unmarked = snapspec.render(raw, "visnir8", "ndvi", values=True, marks=False)
    assert np.isfinite(unmarked[:, :45]).all() and np.isfinite(unmarked[:, 60:]).all()


def test_only_what_a_sensor_covers_is_offered():
    def offered(name):
        options = Options(snapspec.load_profile(name))
        return {view for view in ("srgb", "ndvi", "ndre", "pri", "savi") if not unavailable(view, options)}

    assert [offered(name) for name in ("imec16", "imec25", "visnir8")] == [
        {"srgb", "pri"},
        {"ndvi", "ndre"},
        {"srgb", "ndvi", "ndre"},
    ]
    for view, words in (
        ("ndvi", "no band near 800"),
        ("band:900", "no band near 900"),
        ("index:R900/R500", "no band near 900"),
    ):
        with pytest.raises(snapspec.SnapspecError, match=words):
            snapspec.render(np.zeros((8, 8)), "imec16", view)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_continuous_spectra_follow_a_leaf_within_the_sensors_range(estimator):
    profile, light = snapspec.load_profile("imec25"), load_light("d65")
    channels = continuous(conditions_of(Options(profile, light=light)), estimator)
    nm = channels.wavelengths
    bands = spectral.system(profile, light) @ materials.LEAF.at(profile.curve_nm)
    assert profile.wavelengths[0] <= nm[0] < nm[-1] <= profile.wavelengths[-1]
    assert np.abs(channels.projection(bands) - materials.LEAF.at(nm)).mean() < 0.01


def test_a_formula_is_arithmetic_on_reflectances():
    parsed = formula.parse("sqrt(abs(-R800)) + 2 ^ 3 * min(r500_510, 1) / R800")
    assert parsed.ranges_nm == ((795, 805), (500, 510))
    assert formula.evaluate(parsed.tree, [4.0, 0.5]) == pytest.approx(3)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "R800.real", "R800[0]", "lambda: R800", "1", "R800 +", "R8", "(" * 300 + "R800"]
)
def test_anything_else_is_refused(text):
    with pytest.raises(snapspec.SnapspecError, match="Cannot use the formula"):
        formula.parse(text)


@given(st.lists(st.sampled_from(["R800", "R670", "2", "0", *"+-*/^(),", "max", "log"]), max_size=9))
def test_any_text_is_evaluated_or_refused(words):
    try:
        parsed = formula.parse(" ".join(["R550 +", *words]))
    except snapspec.SnapspecError as error:
        assert "Cannot use the formula" in str(error)
    else:
        with np.errstate(all="ignore"):
            assert np.shape(formula.evaluate(parsed.tree, np.ones((3, 2), np.float32))) == (2,)
