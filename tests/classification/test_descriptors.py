"""Each descriptor against the thesis's equations, written out plainly."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.classification.descriptors import DESCRIPTORS, describe
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Box
from snapspec.sensor.profile_lookup import BUILT_IN

CLOCKWISE = [(-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 1), (1, 0), (1, -1), (0, -1)]
profiles, distances = st.sampled_from(BUILT_IN).map(snapspec.load_profile), st.integers(1, 3)
origins, seeds = st.tuples(st.integers(0, 9), st.integers(0, 9)), st.integers(0, 999)


def at(image, d, dy=0, dx=0):
    return np.roll(image, (-dy * d, -dx * d), (0, 1))[d:-d, d:-d]


def codes(image, d, threshold=None):
    threshold = at(image, d) if threshold is None else threshold
    return sum((at(image, d, *offset) >= threshold) * 2**bit for bit, offset in enumerate(CLOCKWISE))


def histograms(images, bins=256):
    return np.concatenate([np.bincount(np.ravel(image), minlength=bins) for image in images])


def bands_at(profile, shape, origin):
    y, x = np.indices(shape)
    return profile.pattern[(y + origin[1]) % profile.period[0], (x + origin[0]) % profile.period[1]]


def plain_rival(name, cube, d, nm):
    planes, mean, count = np.moveaxis(cube, 2, 0), cube.mean(axis=2), cube.shape[2]
    if name == "marginal":
        return histograms(codes(plane, d) for plane in planes)
    if name == "moment":
        centroid = (cube / cube.sum(axis=2, keepdims=True)) @ nm
        third = ((nm - centroid[..., None]) ** 3 * cube).sum(axis=2)
        return histograms(codes(image, d) for image in (centroid, cube @ nm, third))
    if name == "malbp":
        sums = np.stack([(at(cube, d, *offset) >= at(cube, d)).sum(axis=2) for offset in CLOCKWISE], axis=-1)
        return histograms((sums == m) @ 2 ** np.arange(8) for m in range(count + 1))
    if name == "cusano":
        own, around = at(cube, d), np.mean([at(cube, d, *offset) for offset in CLOCKWISE], axis=0)
        angle = np.arccos((own * around).sum(axis=2) / np.linalg.norm(own, axis=2) / np.linalg.norm(around, axis=2))
        return histograms([codes(mean, d), (angle / (np.pi / 2) * 256).astype(int)])
    if name == "lee":
        angles = (np.arctan(one / (other + 1e-6)) for one, other in itertools.permutations(planes, 2))
        return histograms(codes(image, d) for image in (mean, *angles))
    pairs = list(itertools.product(planes, repeat=2))
    if name == "oblbp":
        return histograms(codes(other, d, at(own, d)) for own, other in pairs)
    means = [np.mean([at(own, d, *offset) for offset in [(0, 0), *CLOCKWISE]], axis=0) for own, _ in pairs]
    both = zip(means, pairs, strict=True)
    return histograms((codes(other, d, mean) + 256 * (at(other, d) >= mean) for mean, (_, other) in both), 512)


@given(profiles, distances, origins, seeds, st.sampled_from([(4, "u1"), (256, "u1"), (1024, "u2"), (1024, "f4")]))
def test_mlbp_matches_the_plain_reference(profile, d, origin, seed, kind):
    random = np.random.default_rng(seed)
    raw = random.integers(0, kind[0], random.integers(12, 150, 2)).astype(kind[1])
    found, bands = codes(raw, d), at(bands_at(profile, raw.shape, origin), d)
    expected = histograms(found[bands == band] for band in range(profile.bands))
    assert np.array_equal(snapspec.texture(raw, profile, "mlbp", distance=d, origin=origin), expected)


@pytest.mark.parametrize("name", [name for name in DESCRIPTORS if name != "mlbp"])
@pytest.mark.parametrize(("sensor", "d"), [("imec16", 1), ("imec16", 2), ("visnir8", 3)])
def test_a_rival_matches_the_plain_reference(name, sensor, d):
    profile, raw = snapspec.load_profile(sensor), np.random.default_rng(d).uniform(400, 800, (24, 29))
    cube = snapspec.demosaic(raw, profile, origin=(1, 2)).astype(float)
    found = snapspec.texture(raw, profile, name, d, origin=(1, 2))
    assert np.array_equal(found, plain_rival(name, cube, d, profile.wavelengths))


@pytest.mark.parametrize("sensor", ["visnir8", "imec16"])
def test_sizes_are_those_of_table_4_2(sensor):
    k, raw = snapspec.load_profile(sensor).bands, np.zeros((20, 20), np.uint8)
    table = {"mlbp": k, "marginal": k, "moment": 3, "malbp": k + 1, "cusano": 2, "lee": 1 + k * (k - 1)}
    table |= {"oblbp": k * k, "ioblbp": 2 * k * k}
    sizes = {name: snapspec.texture(raw, sensor, name).shape for name in DESCRIPTORS}
    assert sizes == {name: (256 * count,) for name, count in table.items()}


@given(profiles, distances, seeds, st.floats(1e-3, 1e3))
def test_mlbp_does_not_change_when_the_frame_is_scaled(profile, d, seed, scale):
    raw = np.random.default_rng(seed).integers(0, 256, (30, 41), np.uint8)
    for scaled in (raw * scale, raw.astype(np.uint16) * 257):
        assert np.array_equal(snapspec.texture(scaled, profile, distance=d), snapspec.texture(raw, profile, distance=d))


@given(profiles, origins, seeds)
def test_each_band_keeps_its_place_at_any_origin(profile, origin, seed):
    levels = np.random.default_rng(seed).permutation(profile.bands).astype(np.uint8)
    whole, cropped = (
        snapspec.texture(levels[bands_at(profile, (22, 22), where)], profile, origin=where)
        for where in ((0, 0), origin)
    )
    assert np.array_equal(whole, cropped)
    assert len({row.tobytes() for row in whole.reshape(-1, 256)}) > 1


def test_a_window_gives_the_histogram_of_its_crop():
    raw, box = np.random.default_rng(0).integers(0, 256, (50, 60), np.uint8), Box(7, 10, 31, 22)
    corrected = image_of(Options(snapspec.load_profile("imec25")), snapspec.Frame(raw))
    crop = snapspec.texture(raw[box.slices], "imec25", distance=2, origin=box[:2])
    assert np.array_equal(describe(corrected, "mlbp", 2, box), crop)


@pytest.mark.parametrize(
    ("shape", "name", "d", "cause"),
    [((9, 9), "mlbp", 3, "needs 10×10"), ((20, 20), "mlbp", 4, "1, 2 or 3"), ((20, 20), "mbp", 1, "mean 'mlbp'")],
)
def test_mistakes_are_named(shape, name, d, cause):
    with pytest.raises(snapspec.SnapspecError, match=cause):
        snapspec.texture(np.zeros(shape, np.uint8), "imec16", name, d)
