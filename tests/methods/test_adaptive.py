"""`adaptive`: its kernels against plain NumPy, its promises, and its gain on scenes that it was not fitted to."""

import dataclasses
import itertools
from pathlib import Path

import cv2
import numpy as np
import pytest
import scipy.ndimage
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.base import progress, threads
from snapspec.base.cache import Cache
from snapspec.cli import main
from snapspec.kernels import cell_design as design
from snapspec.live.painter import Painter, PictureRequest
from snapspec.methods.filter_bank import banks, fitting
from snapspec.methods.filter_bank.classes import classify
from snapspec.pipeline.building import image_of, view_for
from snapspec.pipeline.options import Options
from snapspec.pipeline.values import values_of
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile, band_map, pattern_from
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture, simulate
from snapspec.simulation.scoring import psnr
from snapspec.simulation.sensor_model import SensorModel, Shot
from snapspec.spectroscopy.lights import light_on_grid, load_light
from snapspec.training.training_set import MANIFEST, Choices, _manifest
from snapspec.views import palettes
from tests.made import as_views_see_it
from tests.methods.protocols import bare_sensor, cave
from tests.reference import mosaic
from tests.warned import MISFIT, NO_SHADING, NO_WHITE, SATURATED, may_warn

INNER = np.s_[16:-16, 16:-16]
EDGES = Box(200, 560, 400, 240)
"""Of the simulator's scene: patches of the chart, the white tile and the star."""


def scene_frame(name, **shot):
    profile = dataclasses.replace(snapspec.load_profile(name), area=None)
    return SensorModel(profile).expose(Shot(region=EDGES, **shot)), profile


def in_numpy(raw, profile, full_scale):
    """For a frame of whole cells that starts with the pattern. Only the levelling is the product's."""
    found = image_of(Options(profile, "adaptive"), snapspec.Frame(raw, full_scale=full_scale)).run.adaptive.levelling
    bank = banks.bank_for(profile)
    rows, columns = bank.cell
    ring = design.WIDE_CELLS + 2
    bands = band_map(profile.pattern, raw.shape)
    cells = (raw * found.gains[bands]).reshape(-1, rows, raw.shape[1] // columns, columns)
    padded = np.pad(cells, ((ring, ring), (0, 0), (ring, ring), (0, 0)), "edge")
    clean, glints, wide, classes = classify(padded.reshape(len(padded) * rows, -1), bank.cell, found)
    # The frame's cells, and one more on every side.
    down, across = cells.shape[0] + 2, cells.shape[2] + 2
    tall, broad = bank.spectra
    brightness = np.empty((down, rows, across, columns))
    colours = np.empty((down, tall, across, broad, profile.bands))
    for row, column in np.ndindex(down, across):
        y, x = (row + ring - 1) * rows, (column + ring - 1) * columns
        inputs = [clean[y + dy, x + dx] for dy, dx in design.taps_of(bank.cell)]
        inputs += wide[y : y + rows, x : x + columns].ravel().tolist()
        outputs = inputs @ bank.filters[classes[row + ring - 1, column + ring - 1]]
        brightness[row, :, column] = outputs[: rows * columns].reshape(rows, columns)
        colours[row, :, column] = outputs[rows * columns :].reshape(tall, broad, -1)
    brightness, colours = brightness.reshape(down * rows, -1), colours.reshape(down * tall, across * broad, -1)

    def enlarged(plane):
        return scipy.ndimage.zoom(
            plane, np.divide(brightness.shape, plane.shape), order=1, grid_mode=True, mode="nearest"
        )

    means = brightness.reshape(down * tall, rows // tall, across * broad, -1).mean(axis=(1, 3))
    scale = (brightness.clip(min=0) + found.lift) / (enlarged(means).clip(min=0) + found.lift)
    cube = np.dstack([brightness + enlarged(colours[..., band]) * scale for band in range(profile.bands)])
    cube = (
        cube[rows:-rows, columns:-columns] + glints[ring * rows : -ring * rows, ring * columns : -ring * columns, None]
    )
    cube /= found.gains
    np.put_along_axis(cube, bands[..., None], raw[..., None], axis=2)
    return cube, classes


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_the_kernels_agree_with_numpy(name):
    raw, profile = scene_frame(name)
    raw[20::37, 30::41] = 1000
    expected, classes = in_numpy(raw, profile, 1023)
    assert len(np.unique(classes)) > 20
    errors = np.abs(snapspec.demosaic(raw, profile, "adaptive", full_scale=1023) - expected)
    # A cell on the line between two classes may fall on either side of it.
    assert (errors > 0.01).mean() < 1e-3


@may_warn(MISFIT, SATURATED)
@pytest.mark.parametrize("name", ["imec16", "imec25"])
@given(height=st.integers(5, 60), width=st.integers(5, 90), x=st.integers(0, 9), y=st.integers(0, 9), data=st.data())
def test_samples_stay_and_a_flat_field_of_any_spectrum_stays_flat(name, height, width, x, y, data):
    profile = dataclasses.replace(snapspec.load_profile(name), area=None)
    pattern = pattern_from(profile.pattern, x, y)
    kind = data.draw(st.sampled_from([np.uint8, np.uint16, np.float32]))
    spectrum = np.array(data.draw(st.lists(st.integers(0, 254), min_size=profile.bands, max_size=profile.bands)), kind)
    flat = np.broadcast_to(spectrum, (height, width, profile.bands))
    cube = snapspec.demosaic(mosaic(flat, pattern), profile, "adaptive", origin=(x, y), full_scale=255)
    np.testing.assert_allclose(cube, flat, atol=0.03)
    raw = np.random.default_rng(width).integers(0, 256, (height, width)).astype(kind)
    cube = snapspec.demosaic(raw, profile, "adaptive", origin=(x, y), full_scale=255)
    assert np.isfinite(cube).all()
    np.testing.assert_array_equal(mosaic(cube, pattern), raw)


@may_warn(MISFIT)
@pytest.mark.parametrize("name", BUILT_IN)
def test_two_surfaces_with_jagged_spectra_keep_them_under_texture(name):
    """The frame's levelling cannot make both grey, and no filter may take their colour for detail."""
    profile = dataclasses.replace(snapspec.load_profile(name), area=None)
    random = np.random.default_rng(1)
    spectra = random.uniform(200, 800, (2, profile.bands))
    texture = 1 + 0.15 * cv2.GaussianBlur(random.standard_normal((120, 240)), (0, 0), 1.5)
    truth = spectra[np.arange(240) // 120] * texture[..., None]
    cube = snapspec.demosaic(mosaic(truth, profile.pattern).round().astype(np.uint16), profile, "adaptive")
    for half in (np.s_[20:100, 20:100], np.s_[20:100, 140:220]):
        ratio = cube[half] / truth[half]
        by_place = ratio.reshape(4, 20, 4, 20, -1).mean(axis=(0, 2))
        assert np.abs(ratio.mean(axis=(0, 1)) - 1).max() < 0.003 and by_place.std() < 0.01


@pytest.mark.parametrize("name", ["imec16", "imec25"])
def test_neither_threads_nor_the_window_nor_bit_depth_change_the_result(name):
    raw, profile = scene_frame(name, bits=8)
    raw = np.tile(raw, (1, 6))  # Wider than a tile.
    with threads.limited(1):
        alone = snapspec.demosaic(raw, profile, "adaptive")
    with threads.limited(3):
        np.testing.assert_array_equal(snapspec.demosaic(raw, profile, "adaptive"), alone)
    window = Box(2037, 13, 50, 61)
    part = image_of(Options(profile, "adaptive"), snapspec.Frame(raw)).cube(window)
    np.testing.assert_array_equal(part, alone[window.slices])
    for factor in (4, 256):
        deeper = snapspec.demosaic(raw * np.uint16(factor), profile, "adaptive", full_scale=255 * factor)
        assert (np.abs(deeper / factor - alone) > 0.1).mean() < 1e-4


@may_warn(SATURATED)
def test_counts_past_the_stated_full_scale_do_not_wrap():
    raw = np.full((40, 40), 100, np.uint16)
    raw[:, 20:] = 4000
    assert snapspec.demosaic(raw, "imec16", "adaptive", full_scale=255)[:, 36:] == pytest.approx(4000, rel=0.05)


def test_a_still_scene_flickers_no_more_than_under_ppid():
    profile = dataclasses.replace(snapspec.load_profile("imec16"), area=None)
    sensor = SensorModel(profile)
    frames = [sensor.expose(Shot(region=EDGES, exposure_us=1500)) for _ in range(6)]
    flicker = {m: np.std([snapspec.demosaic(raw, profile, m) for raw in frames], axis=0) for m in ("ppid", "adaptive")}
    assert flicker["adaptive"].mean() < flicker["ppid"].mean()
    assert np.percentile(flicker["adaptive"], 99) < 2 * np.percentile(flicker["ppid"], 99)


def test_a_band_with_no_light_stays_dark_and_spoils_no_other():
    profile = snapspec.load_profile("visnir8")
    random = np.random.default_rng(0)
    truth = np.repeat(500 + 600 * cv2.GaussianBlur(random.standard_normal((96, 96)), (0, 0), 2)[..., None], 8, axis=2)
    truth[..., 7] = 0
    raw = (mosaic(truth, profile.pattern) + random.normal(0, 1, (96, 96))).clip(0).round().astype(np.uint16)
    errors = {
        m: np.abs(snapspec.demosaic(raw, profile, m) - truth)[INNER].mean(axis=(0, 1)) for m in ("wb", "adaptive")
    }
    assert errors["adaptive"][7] < 1.5 and (errors["adaptive"][:7] < errors["wb"][:7]).all()


@pytest.mark.parametrize(("name", "view"), [("imec25", "ndvi"), ("imec25", "ndre")])
@may_warn(NO_WHITE, NO_SHADING)
def test_the_lens_is_applied_to_each_cell_as_it_would_be_to_each_pixel(name, view):
    raw, profile = scene_frame(name, noise=False)
    options = Options(profile, "adaptive", f_number=1.4, exit_pupil=12, light="daylight")
    image, shown = image_of(options, snapspec.Frame(raw, origin=(0, 20), full_scale=1023)), view_for(view, options)
    plain = shown.computation.values(as_views_see_it(image), image.whole)
    assert np.nanmedian(np.abs(values_of(image, shown) - plain)) < 0.001


@pytest.mark.parametrize(("name", "shrink", "side"), [("imec16", 2, 2), ("imec16", 5, 1), ("imec25", 2, 3)])
def test_a_reduced_picture_is_the_mean_of_the_full_one(name, shrink, side):
    raw, profile = scene_frame(name)
    frame = snapspec.Frame(raw, origin=(1, 2), full_scale=1023)
    frame = dataclasses.replace(frame, data=raw[2:, 1:])
    request = PictureRequest(Options(profile, "adaptive"), f"band:{profile.wavelengths[3]}", marks=False)
    full, small = (Painter(lambda: (1, frame, 0.0), dataclasses.replace(request, shrink=s))() for s in (1, shrink))
    cell = profile.period[0]
    assert small.window == Box(cell, cell, 400 - cell, 240 - cell) and len(small.picture) == (240 // cell - 1) * side
    covered = palettes.to_rgb(full.picture)[small.window.moved(-1, -2).slices][..., 0].astype(np.float32)
    expected = cv2.resize(covered, small.picture.shape[::-1], interpolation=cv2.INTER_AREA)
    # With one pixel for a cell, that has the cell's own colour, and none of its neighbours'.
    assert np.percentile(np.abs(palettes.to_rgb(small.picture)[..., 0] - expected), 99.9) <= (1 if side > 1 else 4)


def test_a_sensor_of_ones_own_is_fitted_once_and_again_if_its_file_is_damaged(monkeypatch):
    profile = Profile("own", np.arange(6).reshape(2, 3), np.arange(455.0, 700, 45))
    raw = np.random.default_rng(0).integers(0, 255, (24, 24), np.uint8)

    def start_anew():
        monkeypatch.setattr(banks, "_banks", Cache(1))
        shares = []
        with progress.listening(lambda work, share: shares.append(share)):
            return snapspec.demosaic(raw, profile, "adaptive"), shares

    first, shares = start_anew()
    assert (shares[0], shares[-1]) == (0, 1)
    again, shares = start_anew()
    assert shares == [] and np.array_equal(first, again)
    banks.file_for(profile).write_bytes(b"PK damaged")
    assert start_anew()[1] and banks.file_for(profile).stat().st_size > 1000


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_profile_needs_no_fitting(name, monkeypatch):
    monkeypatch.setattr(banks, "_banks", Cache(1))
    monkeypatch.delattr(fitting, "fit")
    assert len(banks.bank_for(snapspec.load_profile(name)).filters) == design.CLASSES


def test_too_large_a_pattern_is_refused():
    profile = Profile("wide", np.arange(8)[None], np.linspace(450, 800, 8))
    with pytest.raises(snapspec.SnapspecError, match="up to 7×7, not 8×1"):
        snapspec.demosaic(np.ones((8, 16), np.uint8), profile, "adaptive")


def test_the_gain_on_the_cave_scenes_with_and_without_glints(shared, xml16, full_fits):
    profile = bare_sensor(xml16)
    light = load_light("d65")
    white = (profile.curves @ light_on_grid(light, profile)) / profile.curves.sum(axis=1).max()
    gains = {"clean": [], "glints": [], "best": []}
    for folder in sorted((shared / "scenes").glob("*_ms")):
        truth = simulate(cave(shared, folder.name), profile, light, Capture(exposure=white.max())).truth
        glinting = truth.copy()
        random = np.random.default_rng(0)
        for y, x, side in random.integers((0, 0, 1), (*truth.shape[:2], 3), (truth[..., 0].size // 500, 3)):
            glinting[y : y + side, x : x + side] = 255 * white
        for kind, cube, method in (
            ("clean", truth, "adaptive"),
            ("glints", glinting, "adaptive"),
            ("best", truth, "best"),
        ):
            raw = mosaic(cube, profile.pattern).round().astype(np.uint8)
            own, ppid = (psnr(cube[INNER], snapspec.demosaic(raw, profile, m)[INNER]) for m in (method, "ppid"))
            gains[kind].append(round(own - ppid, 2))
    print(gains, {kind: np.mean(each) for kind, each in gains.items()})
    assert np.mean(gains["clean"]) >= 3.2 and min(gains["clean"] + gains["glints"]) > 0
    assert np.mean(gains["best"]) >= 3.68  # What kriging gains alone.


@may_warn(SATURATED)
@pytest.mark.parametrize("name", ["imec16-resolution-chart.tif", "imec16-city.tif"])
def test_less_false_colour_than_ppid_on_nearly_grey_frames(shared, name):
    raw, found = tifffile.imread(shared / "frames" / name), {}
    for method in ("ppid", "adaptive"):
        cube = snapspec.demosaic(raw, "imec16", method)[256:768, 768:1280]
        cube = cube / cube.mean(axis=(0, 1))
        found[method] = np.abs(cube - cube.mean(axis=2, keepdims=True)).mean()
    assert found["adaptive"] < found["ppid"]


def seams_and_grid(cube, side):
    """The steps of colour at the cells' borders over those inside, and the pattern of the period in the brightness."""
    levelled = cube / cube.mean(axis=(0, 1))
    brightness = levelled.mean(axis=2)
    steps = np.abs(np.diff(levelled / (brightness[..., None] + 0.05), axis=1)).mean(axis=(0, 2))
    borders = np.s_[side - 1 :: side]
    around = cv2.GaussianBlur(brightness, (0, 0), 3)
    detail = ((brightness - around) / (around + 0.05)).reshape(-1, 12, side, len(cube[0]) // (12 * side), 12, side)
    return steps[borders].mean() / np.delete(steps, borders).mean(), detail.mean(axis=(1, 4)).std(axis=(1, 3)).mean()


@may_warn(SATURATED, MISFIT)
@pytest.mark.parametrize("method", ["adaptive", "best"])
def test_real_frames_show_no_cells_and_little_grid(shared, xml16, xml25, full_fits, method):
    frames = {"imec16-canopy.png": xml16, "imec25-canopy.png": xml25, "imec25-branches.png": xml25}
    grids = []
    for name, sensor in (frames | {"imec16-city.tif": "imec16", "imec16-resolution-chart.tif": "imec16"}).items():
        profile = snapspec.load_profile(sensor)
        top = 300 + (profile.area.y if profile.area else 0)
        raw = snapspec.open_frames(shared / "frames" / name)[0].data[top : top + 480, 600:1320]
        (_, by_ppid), (seams, grid) = (
            seams_and_grid(snapspec.demosaic(raw, profile, each, origin=(600, top)), profile.period[0])
            for each in ("ppid", method)
        )
        print(f"{name}, {method}: seams {seams:.2f}, grid {grid / by_ppid:.2f} times PPID's")
        assert seams < 1.15
        grids.append(grid / by_ppid)
    assert np.mean(grids) < 1.5


def gain_over_ppid(raw, truth, profile, full_scale, border):
    inner = np.s_[border:-border, border:-border]
    own, ppid = (snapspec.demosaic(raw, profile, each, full_scale=full_scale) for each in ("adaptive", "ppid"))
    return psnr(truth[inner], own[inner]) - psnr(truth[inner], ppid[inner])


@may_warn(SATURATED, MISFIT)
def test_the_gain_on_aerial_scenes_and_with_curves_that_are_not_the_profiles(shared, xml16, xml25, full_fits):
    profiles = [dataclasses.replace(snapspec.load_profile(each), area=None) for each in (xml16, xml25)]
    light, aerial = load_light("d65"), []
    for file, profile in itertools.product(sorted((shared / "aerial").glob("*.npz")), profiles):
        stored, nm = np.load(file), np.arange(380.0, 1101, 4)
        weights = np.array([np.interp(nm, stored["wavelengths"], unit) for unit in np.eye(len(stored["wavelengths"]))])
        values = (stored["cube"].clip(min=0) @ weights).astype(np.float32)
        scene = ReflectanceCube("", nm, values / np.percentile(values, 99.9))
        made = simulate(scene, profile, light, Capture(bit_depth=10, exposure=0.9, full_well=10_000, read_noise=1))
        aerial.append(gain_over_ppid(made.raw, made.truth, profile, 1023, 8))
    bare = bare_sensor(xml16)
    scenes = (cave(shared, folder.name) for folder in sorted((shared / "scenes").glob("*_ms")))
    order = bare.pattern.ravel()[np.argsort(profiles[0].pattern.ravel())]
    frames = (simulate(each, bare, light, Capture()) for each in scenes)
    unfiltered = [gain_over_ppid(each.raw, each.truth[..., order], profiles[0], 255, 16) for each in frames]
    print(f"aerial: {np.round(aerial, 1)}; without the optical filters: {np.mean(unfiltered):.1f}")
    assert np.mean(aerial) > 0.8 and min(aerial) > -1.5 and np.mean(unfiltered) > 1.4


@pytest.mark.parametrize("method", ["adaptive", "best"])
def test_an_export_or_a_training_set_of_the_earlier_values_is_not_added_to(method, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("frames.npy", np.full((2, 20, 20), 100, np.uint8))
    command = f"demosaic frames.npy --profile imec16 --method {method} --format npy -o cubes --frames"
    with monkeypatch.context() as earlier:
        earlier.setattr(Options, "method_revision", 1)
        assert main(f"{command} 0:1".split()) == 0
        before = _manifest(tmp_path, Options(snapspec.load_profile("imec16"), method), Choices())
    assert main(f"{command} 0:2".split()) == 1 and "another method" in capsys.readouterr().err
    Path(MANIFEST).write_text(before.model_dump_json())
    with pytest.raises(snapspec.SnapspecError, match="method revision"):
        _manifest(tmp_path, Options(snapspec.load_profile("imec16"), method), Choices())


@may_warn(MISFIT)
@pytest.mark.parametrize("period", [(1, 2), (2, 3), (3, 3), (5, 1), (6, 7)])
def test_other_patterns_agree_with_numpy_across_tiles_and_at_every_reduction(period):
    count, (rows, columns) = period[0] * period[1], design.cell_of(period)
    profile = Profile("own", np.arange(count).reshape(period), np.linspace(450, 900, count))
    noise = np.random.default_rng(0).standard_normal((16 * rows, 1100 // columns * columns))
    raw = (400 + 900 * cv2.GaussianBlur(noise, (0, 0), 3)).clip(0, 1000).astype(np.uint16)
    cube = snapspec.demosaic(raw, profile, "adaptive", full_scale=1023)
    inner = np.s_[6 * rows : -6 * rows, 6 * columns : -6 * columns]  # NumPy repeats cells past the edge, not periods.
    assert (np.abs(cube - in_numpy(raw, profile, 1023)[0])[inner] > 0.02).mean() < 2e-3
    request = PictureRequest(Options(profile, "adaptive"), "band:450", levels=(0, 1023), marks=False)
    for shrink in (1.5, 2, 3, 9):
        frame = snapspec.Frame(raw, full_scale=1023)
        small = Painter(lambda frame=frame: (1, frame, 0.0), dataclasses.replace(request, shrink=shrink))().picture
        expected = cv2.resize(cube[..., 0] * 255 / 1023, small.shape[::-1], interpolation=cv2.INTER_AREA)
        assert np.abs(palettes.to_rgb(small)[..., 0] - expected).mean() < 1
