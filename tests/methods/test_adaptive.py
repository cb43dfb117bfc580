"""`adaptive`: its kernels against plain NumPy, its promises, and its gain on scenes that it was not fitted to."""

import dataclasses

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.base import progress, threads
from snapspec.base.cache import Cache
from snapspec.kernels import cell_design as design
from snapspec.live.painter import Painter, PictureRequest
from snapspec.methods.filter_bank import banks, fitting
from snapspec.methods.filter_bank.classes import classify
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile import Profile, band_map, pattern_from
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.formation import Capture, simulate
from snapspec.simulation.scoring import psnr
from snapspec.simulation.sensor_model import SensorModel, Shot
from snapspec.spectroscopy.lights import light_on_grid, load_light
from snapspec.views import palettes
from tests.methods.protocols import bare_sensor, cave
from tests.reference import mosaic
from tests.warned import MISFIT, NO_WHITE, SATURATED, may_warn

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
    ring = design.WIDE_CELLS + 1
    bands = band_map(profile.pattern, raw.shape)
    cells = (raw * found.gains[bands]).reshape(-1, rows, raw.shape[1] // columns, columns)
    padded = np.pad(cells, ((ring, ring), (0, 0), (ring, ring), (0, 0)), "edge")
    clean, glints, wide, classes = classify(padded.reshape(len(padded) * rows, -1), bank.cell, found)
    cube = np.empty((*raw.shape, profile.bands))
    near, own = bank.inputs[: -rows * columns], bank.inputs[-rows * columns :]
    for down, across in np.ndindex(cells.shape[::2]):
        y, x = (down + ring) * rows, (across + ring) * columns
        inputs = [clean[y + dy, x + dx] for dy, dx in near] + [wide[y + dy, x + dx] for dy, dx in own]
        cell = np.einsum("t,tbyx->yxb", inputs, bank.filters[classes[down + ring, across + ring]])
        cell += glints[y : y + rows, x : x + columns, None]
        cube[down * rows :, across * columns :][:rows, :columns] = cell / found.gains
    return cube, classes


@pytest.mark.parametrize("name", ["imec16", "imec25", "visnir8"])
def test_the_kernels_agree_with_numpy_in_floats_and_in_16_bits(name):
    raw, profile = scene_frame(name)
    raw[20::37, 30::41] = 1000
    expected, classes = in_numpy(raw, profile, 1023)
    assert len(np.unique(classes)) > 20
    for frame, counts in ((raw.astype(np.float32), 0.01), (raw, 0.25)):
        errors = np.abs(snapspec.demosaic(frame, profile, "adaptive", full_scale=1023) - expected)
        # A cell on the line between two classes may fall on either side of it.
        assert (errors > counts).mean() < 1e-3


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


@pytest.mark.parametrize(("name", "view"), [("imec16", "srgb"), ("visnir8", "ndvi"), ("imec25", "band:800")])
@may_warn(NO_WHITE)
def test_a_picture_in_16_bits_is_within_a_level_of_the_one_in_floats(name, view):
    raw, profile = scene_frame(name)
    whole, floats = (
        snapspec.render(frame, profile, view, method="adaptive", full_scale=1023).astype(int)
        for frame in (raw, raw.astype(np.float32))
    )
    # One step of an index's colour bar is up to three levels of a channel.
    assert (np.abs(whole - floats) > (3 if view == "ndvi" else 1)).mean() < 1e-3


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
    assert np.percentile(np.abs(palettes.to_rgb(small.picture)[..., 0] - expected), 99.9) <= 1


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
