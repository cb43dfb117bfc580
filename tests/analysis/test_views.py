"""Unmixing, oxygen saturation, components and detectors, against measured spectra and other people's code."""

import itertools
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage
import scipy.optimize
import spectral
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec import resources
from snapspec.cli import main
from snapspec.measuring.areas import Area, measure
from snapspec.measuring.ranking import rank_bands
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.painting import paint_numbers, picture_of, values_of
from snapspec.sensor.frame import Box
from snapspec.simulation import materials
from snapspec.views import palettes
from snapspec.views.analysis.unmixing import Mixture
from tests.analysis import tissues
from tests.analysis.made import Camera, write_spectra
from tests.made import as_views_see_it
from tests.warned import NO_MIXTURE, RESEARCH, may_warn

NM = np.arange(400.0, 1001.0, 5)


@pytest.fixture
def table(tmp_path):
    spectra = {"leaf": materials.LEAF, "soil": materials.SOIL, "ball": materials.BALL}
    return write_spectra(tmp_path / "materials.csv", NM, **{name: each.at(NM) for name, each in spectra.items()})


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_amounts_are_scipys_non_negative_least_squares(seed, count):
    random = np.random.default_rng(seed)
    ends = random.uniform(0, 1, (count, 12))
    spectra = random.normal(0.3, 0.6, (20, count)) @ ends + random.normal(0, 0.1, (20, 12))
    expected = [scipy.optimize.nnls(ends.T, spectrum)[0] for spectrum in spectra]
    np.testing.assert_allclose(Mixture(ends).amounts(spectra), expected, atol=1e-8)


VIEWS = ["pca", "anomaly", "ace:{}:leaf", "angle:{}:soil", "unmix:{}:soil", "residual:{}", "sto2", "haemoglobin"]


@pytest.mark.parametrize(
    ("profile", "method", "name"),
    [
        *(("imec16", "ppid", name) for name in VIEWS),
        *(("imec16", "adaptive", name) for name in ("pca", "anomaly", "sto2")),
        ("imec25", "ppid", "angle:{}:soil"),
        ("visnir8", "ppid", "angle:{}:soil"),
        ("imec16", "sd", "angle:{}:soil"),
    ],
)
def test_a_kernel_gives_what_its_numpy_twin_makes_of_the_cube(table, profile, method, name):
    camera = Camera(profile)
    frame = camera.patchwork()
    if name in ("sto2", "haemoglobin"):
        tissue = camera.frame(camera.bands(tissues.NM, tissues.diffusion(0.6, 0.02)))
        frame.data[:, :40] = tissue.data[:, :40]
    options = Options(camera.profile, method, calibration=camera.calibration, smooth=0)
    image, view = image_of(options, frame), view_for(name.format(table), options)
    function, values = view.computation.function(image), values_of(image, view, marks=False)
    if method == "adaptive" and name != "pca":
        on_cells = function(image.blocks((4, 4)).planes.transpose(1, 2, 0) * image.to_units, 0)
        expected = scipy.ndimage.zoom(on_cells, 4, order=1, grid_mode=True, mode="nearest")
        known = np.isfinite(expected)
        assert known.mean() > 0.3 and np.allclose(values[known], expected[known], 0.003, 0.003)
        assert np.mean(np.isnan(values) != np.isnan(on_cells).repeat(4, 0).repeat(4, 1)) < 0.02
        return
    expected = function(image.cube().astype(float), image.places(image.whole))
    close = np.isclose(values, expected, 0.003, 0.003, equal_nan=True)
    assert close.mean() > 0.998 and np.isfinite(expected).mean() > 0.3
    part = Box(13, 7, 41, 30)
    np.testing.assert_allclose(values_of(image, view, part, False), values[part.slices], 0.01, 0.003)
    expected = function(as_views_see_it(image).cube().astype(float), image.places(image.whole))
    paint_numbers(expected, view, view.range, painted := np.empty(camera.shape, np.uint32))
    if judge := view.computation.function(image).is_unsupported:
        painted[judge(image.cube(), image.places(image.whole))] = view.unsupported_colour
    difference = palettes.to_rgb(np.array(picture_of(image, view, marks=False))).astype(int) - palettes.to_rgb(painted)
    assert np.mean(np.abs(difference) > 8) < 0.005


def test_mixtures_of_measured_leaves_and_soil_come_back(shared, xml25, tmp_path):
    nm, *leaves = np.loadtxt(shared / "spectra/leaves-lopex.csv", delimiter=",", skiprows=1).T
    surfaces = resources.table("surfaces")
    camera = Camera(xml25)
    errors = []
    for number, leaf in enumerate(leaves[::8]):
        soil = np.interp(nm, surfaces["nm"], surfaces[f"soil {number}"])
        soil *= 0.25 / soil.mean()
        table = write_spectra(tmp_path / f"{number}.csv", nm, leaf=leaf, soil=soil)
        for share, shade in itertools.product((0, 0.25, 0.5, 0.75, 1), (1, 0.6)):
            frame = camera.frame(camera.bands(nm, shade * (share * leaf + (1 - share) * soil)))
            errors.append(camera.values(frame, f"unmix:{table}:leaf").mean() - share)
        assert camera.values(frame, f"residual:{table}").mean() < 0.05
    print(f"shares: mean error {np.abs(errors).mean():.3f}, largest {np.abs(errors).max():.3f}")
    assert np.abs(errors).max() < 0.05
    foreign = camera.frame(camera.bands([600, 800, 1000], [0.6, 0.1, 0.6]))
    assert camera.values(foreign, f"unmix:{table}:residual").mean() > 0.15


@may_warn(NO_MIXTURE)
def test_a_table_in_percent_with_semicolons_and_a_dark_column_reads_the_same(tmp_path):
    camera = Camera("imec16")
    frame = camera.patchwork()
    columns = {"Leaf": materials.LEAF.at(NM), "coal": 0.01 + NM * 1e-5}
    plain = write_spectra(tmp_path / "plain.csv", NM, **columns)
    other = write_spectra(tmp_path / "other.csv", NM / 1000, **{name: 100 * each for name, each in columns.items()})
    other.write_bytes(
        other.read_text().replace("Leaf", "Leaf (%)").replace(",", ";").replace(".", ",").encode("utf-16")
    )
    expected = camera.values(frame, f"unmix:{plain}:Leaf")
    np.testing.assert_allclose(camera.values(frame, f"unmix:{other}:LEAF"), expected, atol=1e-4)
    write_spectra(plain, NM, Leaf=columns["coal"], coal=columns["Leaf"])
    np.testing.assert_allclose(camera.values(frame, f"unmix:{plain}:Leaf"), 1 - expected, atol=1e-3)


@pytest.mark.parametrize(
    ("nm", "columns", "name", "cause"),
    [
        (NM, {"a": NM * 1e-4, "b": NM * 2e-4}, "a", "cannot be told from"),
        (NM, {"a": NM * 1e-4}, "a", "from 2 to 8 materials"),
        (NM, {"a": NM * 1e-4, "b": 1 - NM * 1e-4}, "c", "Unknown column 'c'"),
        (NM[:20], {"a": NM[:20] * 1e-4, "b": 1 - NM[:20] * 1e-4}, "a", "covers 400–495 nm"),
    ],
)
def test_a_table_that_cannot_be_unmixed_is_refused(tmp_path, nm, columns, name, cause):
    with pytest.raises(snapspec.SnapspecError, match=cause):
        view_for(
            f"unmix:{write_spectra(tmp_path / 't.csv', nm, **columns)}:{name}", Options(snapspec.load_profile("imec16"))
        )


@pytest.mark.parametrize("model", [tissues.diffusion, tissues.kubelka_munk])
@pytest.mark.parametrize("sensor", ["real", "imec16"])
@may_warn(RESEARCH)
def test_saturation_is_found_in_tissues_of_another_model(request, model, sensor):
    camera = Camera(request.getfixturevalue("xml16") if sensor == "real" else sensor, (120, 160))
    errors, blood = [], {}
    for saturation, *rest in itertools.product((0.2, 0.4, 0.6, 0.8, 1), (0.01, 0.02, 0.05), (15, 30)):
        frame = camera.frame(camera.bands(tissues.NM, model(saturation, *rest)))
        values = camera.values(frame, "sto2")
        assert np.isfinite(values).mean() > 0.9
        errors.append(np.nanmean(values) - saturation)
        blood.setdefault((saturation, rest[1]), []).append(np.nanmean(camera.values(frame, "haemoglobin")))
    print(f"{model.__name__}, {sensor}: mean error {np.abs(errors).mean():.3f}, largest {np.abs(errors).max():.3f}")
    assert np.abs(errors).max() < 0.08, np.reshape(errors, (5, -1)).round(3)
    assert (np.diff(list(blood.values())) > 0).all()


@may_warn(RESEARCH)
@pytest.mark.parametrize(("melanosomes", "most"), [(0.02, 0.07), (0.1, 0.07), (0.2, 0.1), (0.35, 0.15)])
def test_saturation_is_found_under_melanin_within_its_uncertainty(xml16, melanosomes, most):
    camera, errors, stated = Camera(xml16, (200, 200)), [], []
    options = Options(camera.profile, calibration=camera.calibration, f_number=64, exit_pupil="telecentric")
    for saturation, blood in itertools.product((0.3, 0.6, 0.9), (0.02, 0.04)):
        image = image_of(options, camera.frame(camera.bands(tissues.NM, tissues.skin(saturation, blood, melanosomes))))
        reading = measure(image, Area("", "rectangle", ((0, 0), (200, 200))), view_for("sto2", options))
        errors.append(abs(reading.value - saturation))
        stated.append(float(reading.uncertainty.total))
    print(f"{melanosomes:.0%} of melanosomes: mean error {np.mean(errors):.3f}, stated {np.mean(stated):.3f}")
    assert np.mean(errors) < most and (np.array(errors) < 2 * np.array(stated)).all()


@may_warn(RESEARCH, "Over half", "Most of")
def test_a_patch_of_real_skin_is_even_or_is_marked(shared, xml16):
    table = np.loadtxt(shared / "spectra" / "skin-nist.csv", delimiter=",", skiprows=1)
    camera = Camera(xml16, (200, 200))
    maps = [camera.values(camera.frame(camera.bands(table[:, 0], skin)), "sto2") for skin in table[:, 1:].T]
    blank = np.isnan(maps).mean(axis=(1, 2))
    spreads = np.nanstd(np.array(maps)[blank < 0.95], axis=(1, 2))
    print(f"{(blank > 0.95).sum()} are marked. Spread: median {np.median(spreads):.3f}, most {spreads.max():.3f}")
    assert ((blank < 0.05) | (blank > 0.95)).mean() > 0.95 and len(spreads) > 80 and np.quantile(spreads, 0.9) < 0.06


@may_warn(RESEARCH)
def test_what_is_not_tissue_is_blank_and_the_view_says_what_it_is_for():
    camera = Camera("imec16")
    for surface in (materials.LEAF, materials.SOIL, materials.BALL, materials.DRY_LEAF, materials.grey("grey", 0.4)):
        frame = camera.frame(camera.bands(surface.nm, surface.values))
        assert np.isnan(camera.values(frame, "sto2")).mean() > 0.95, surface.name
    with pytest.warns(snapspec.SnapspecWarning, match="not for diagnosis"):
        camera.values(frame, "sto2")
    with pytest.raises(snapspec.SnapspecError, match="calibrate first"):
        snapspec.render(frame, "imec16", "sto2")
    with pytest.raises(snapspec.SnapspecError, match="500 to 610 nm"):
        snapspec.render(frame, "imec25", "sto2")


def test_components_rx_ace_and_angle_agree_with_spectral_python_on_the_corn_cube(shared, tmp_path):
    header = shared / "scenes/corn-kernel-hyperspectral.hdr"
    cube = np.fromfile(header.with_suffix(".raw"), "<u2").reshape(31, 580, 43).transpose(0, 2, 1).astype(float)
    nm = np.array(spectral.envi.read_envi_header(str(header))["wavelength"], float)
    target = cube[14:17, 19:22].mean(axis=(0, 1))
    rows = "".join(f"{at},{value},counts (uncalibrated)\n" for at, value in zip(nm, target, strict=True))
    (tmp_path / "t.csv").write_text("nm,germ,units\n" + rows)

    def ours(view):
        assert not main(["render", str(header), "--view", view, "-o", str(tmp_path / "v.npy"), "--overwrite"])
        return np.load(tmp_path / "v.npy")

    np.testing.assert_allclose(ours("anomaly"), spectral.rx(cube), rtol=1e-4)
    np.testing.assert_allclose(ours(f"ace:{tmp_path}/t.csv"), spectral.ace(cube, target), atol=1e-5)
    angles = np.degrees(spectral.spectral_angles(cube, target[None])[..., 0])
    np.testing.assert_allclose(ours(f"angle:{tmp_path}/t.csv"), angles, atol=1e-4)
    theirs = {"pca": spectral.principal_components(cube).reduce(num=3).transform(cube)}
    noise = spectral.noise_from_diffs(cube)
    theirs["mnf"] = spectral.mnf(spectral.calc_stats(cube), noise).reduce(cube, num=3).real
    for name, scores in theirs.items():
        np.testing.assert_allclose(np.abs(ours(name)), np.abs(scores / scores.std(axis=(0, 1), ddof=1)), atol=2e-3)


def test_on_a_frame_rx_agrees_with_spectral_python_and_a_blank_frame_has_no_anomaly():
    camera = Camera("imec25")
    frame = camera.patchwork()
    np.testing.assert_allclose(
        camera.values(frame, "anomaly"), spectral.rx(camera.cube(frame).astype(float)), rtol=2e-3
    )
    assert snapspec.render(np.full((40, 40), 99, np.uint8), "imec16", "anomaly", values=True).max() < 1


def test_an_export_keeps_the_first_frames_components(tmp_path):
    camera = Camera("imec16")
    first, other = camera.patchwork().data, camera.patchwork().data
    other[:, :40] = first[:, :40]
    np.save(tmp_path / "two.npy", [first, other])
    arguments = [str(tmp_path / "two.npy"), "--profile", "imec16", "--normalisation", "none", "--view", "pca"]
    assert not main(["render", *arguments, "--format", "npy", "-o", str(tmp_path / "out")])
    one, two = (np.load(file) for file in sorted((tmp_path / "out").glob("*.npy")))
    np.testing.assert_allclose(one[:, :25], two[:, :25], atol=1e-3)


def test_version_1_of_frozen_statistics_opens_and_suits_only_its_sensor():
    path = Path(__file__).parents[1] / "formats" / "statistics-v1.snapstats"
    stored = json.loads(path.read_text())
    frame = np.full((40, 40), 99, np.uint8)
    offset = 99 - np.array(stored["mean"])
    values = snapspec.render(frame, "visnir8", f"anomaly:{path}", values=True)
    assert values == pytest.approx(offset @ np.linalg.solve(stored["covariance"], offset), rel=1e-3)
    with pytest.raises(snapspec.SnapspecError, match="other bands"):
        snapspec.render(frame, "imec16", f"pca:{path}")


def test_a_copy_of_a_better_band_ranks_below_a_weaker_band_that_adds_something():
    covariance = np.eye(4)
    covariance[0, 1] = covariance[1, 0] = 0.98
    ranks = rank_bands([(np.zeros(4), covariance), (np.array([5, 4.9, 2, 0]), covariance)])
    assert [rank.band for rank in ranks[:2]] == [0, 2] and ranks[1].together == pytest.approx(29**0.5)


def test_shares_that_cannot_be_trusted_are_warned_of(table):
    camera = Camera("imec25")

    def warned(reflectance, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            snapspec.render(
                camera.frame(camera.bands(NM, reflectance)), camera.profile, f"unmix:{table}:leaf", **options
            )
        return " ".join(str(each.message) for each in caught)

    leaf = materials.LEAF.at(NM)
    assert warned(leaf, calibration=camera.calibration) == "" and "not calibrated" in warned(leaf)
    assert "no mixture of these" in warned(0.1 + np.abs(NM - 800) / 300, calibration=camera.calibration)
