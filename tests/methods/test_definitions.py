"""Each published method against its equations, written again on whole images. The border is left out."""

import itertools

import numpy as np
import pytest

import snapspec
from snapspec.methods.itsd import iterations
from snapspec.sensor.profile import Profile
from tests import reference
from tests.reference import shifted
from tests.warned import SATURATED, may_warn

pytestmark = may_warn(SATURATED)
IMEC16, RGBNIR = snapspec.load_profile("imec16"), snapspec.load_profile("rgbnir")
# Tiled, so that the references, which wrap around, see the same neighbours as the methods do in the middle.
TILE = np.random.default_rng(1).integers(0, 256, (16, 16)).astype(float)
BANDS = reference.bands_of(IMEC16.pattern, TILE.shape)
OWN = np.arange(16)[:, None, None] == BANDS
DIAGONAL, AXIAL = [(1, 1), (1, -1), (-1, 1), (-1, -1)], [(0, 1), (0, -1), (1, 0), (-1, 0)]


def check(method, expected, profile=IMEC16, tiles=5):
    raw, start = np.tile(TILE, (tiles, tiles)).astype(np.uint8), tiles // 2 * len(TILE)
    cube = snapspec.demosaic(raw, profile, method, "none")[start : start + 16, start : start + 16]
    np.testing.assert_allclose(cube.transpose(2, 0, 1), expected, atol=0.02)


def bilinear(values, band):
    return reference.interpolate(values, BANDS, IMEC16.pattern, band)


def guided(guides):
    guides = np.broadcast_to(guides, OWN.shape)
    return np.array([guides[band] + bilinear(TILE - guides[band], band) for band in range(16)])


def intensity():
    taps = np.array([1, 2, 2, 2, 1]) / 8
    return sum(taps[y] * taps[x] * shifted(TILE, y - 2, x - 2) for y, x in np.ndindex(5, 5))


def pseudo_panchromatic():
    gamma = reference.weights(TILE, IMEC16.pattern, 1)
    return TILE + sum(g * shifted(intensity() - TILE, 4 * y, 4 * x) for (y, x), g in gamma.items()) / sum(
        gamma.values()
    )


def spectral_difference(cube, band, other):
    return TILE + bilinear(TILE - cube[other], band)


def test_id():
    check("id", guided(intensity()))


def test_itid():
    cube = guided(intensity())
    for _ in range(7):
        cube = guided(cube.mean(axis=0))
    check("itid", cube)


def test_itncd():
    cube = guided(intensity())
    for _ in range(20):
        padded = np.concatenate([cube[1:2], cube, cube[14:15]])
        cube = guided((padded[:-2] + cube + padded[2:]) / 3)
    check("itncd", cube, tiles=9)


def test_sd():
    start = guided(0)
    check(
        "sd", [sum(OWN[other] * spectral_difference(start, band, other) for other in range(16)) for band in range(16)]
    )


def test_itsd_counts_its_rounds_as_published():
    assert iterations(np.array([500, 520, 600, 700]))[0].tolist() == [18, 10, 1, 1]


def test_itsd():
    profile = Profile("spread", IMEC16.pattern, 400 + 60.0 * np.arange(16))
    cube = guided(0)
    for done in range(5):
        before = cube.copy()
        for band, other in itertools.permutations(range(16), 2):
            # By Eq. 2.10, bands 60 nm apart get four rounds after the first estimate, and the others one.
            if done <= (4 if abs(band - other) == 1 else 1):
                cube[band][OWN[other]] = spectral_difference(before, band, other)[OWN[other]]
    check("itsd", cube, profile)


def test_smooth_hue():
    base = bilinear(TILE, 7) + 1
    check("smooth-hue", [bilinear((TILE + 1) / base, band) * base - 1 for band in range(16)])


@pytest.mark.parametrize(("method", "donor"), [("dwt", lambda: bilinear(TILE, 7)), ("ppdwt", pseudo_panchromatic)])
def test_wavelet_methods_take_their_detail_from_the_donor(method, donor):
    def coarse(image):
        """Haar's approximation of each down-sampled image is the mean of 2×2 of its pixels."""
        return np.broadcast_to(image.reshape(2, 2, 4, 2, 2, 4).mean((1, 4), keepdims=True), (2, 2, 4) * 2).reshape(
            16, 16
        )

    check(method, np.where(OWN, TILE, [coarse(plane) + donor() - coarse(donor()) for plane in guided(0)]))


def tree_steps(band):
    """Each step's distance, its directions, and the pixels that it fills."""
    known = OWN[band]
    for distance, ways in itertools.product((2, 1), (DIAGONAL, AXIAL)):
        new = shifted(known, distance * ways[0][0], distance * ways[0][1])
        yield distance, ways, new
        known = known | new


def at(image, way, forward, sideways=0):
    return shifted(image, forward * way[0] + sideways * way[1], forward * way[1] - sideways * way[0])


@pytest.mark.parametrize(("method", "make"), [("btes", None), ("ibtes", intensity), ("ppbtes", pseudo_panchromatic)])
def test_binary_tree_methods(method, make):
    """Appendix C.1 and C.3. Without a guide, the first two steps use the last two's weights at twice the size."""
    guide, cube = make and make(), []
    for band in range(16):
        plane = TILE * OWN[band]
        for d, ways, new in tree_steps(band):
            main, u = (guide, 1) if make and d == 2 else (plane, d)
            weights = []
            for way in ways:
                total = 1 + sum(abs(at(main, way, d + far) - at(main, way, d)) for far in (2 * u, -2 * u))
                if ways is AXIAL:
                    total += sum(abs(at(main, way, d - u, side) - at(main, way, d + u, side)) for side in (u, -u)) / 2
                elif make:
                    total += abs(at(guide, way, d - 1) - at(guide, way, d + 1))
                weights.append(1 / total)
            plane = np.where(new, np.average([at(plane, way, d) for way in ways], 0, weights), plane)
        cube.append(plane)
    check(method, cube)


def test_mldi():
    """Eqs. 2.13 to 2.15, with the weights of Appendix C.2."""
    smooth = guided(0)

    def own(cube, way, forward):
        return sum(OWN[band] * at(cube[band], way, forward) for band in range(16))

    def estimate(cube, band, d, ways, midway):
        weights, differences, plane = [], [], cube[band]
        for way in ways:
            total = 0.01 + abs(own(cube, way, 2 * d) - TILE)
            if way in DIAGONAL:
                total += abs(at(plane, way, d) - at(plane, way, -d)) + abs(own(smooth, way, d) - TILE)
            else:
                bell = {side: np.exp(-2 * side**2) for side in range(-d, d + 1) if side}
                total += sum(abs(at(TILE, way, d + i) - at(TILE, way, i - d)) for i in range(d))
                steps = [abs(at(TILE, way, 2 * d, side) - at(TILE, way, 0, side)) for side in bell]
                total += np.average(steps, 0, list(bell.values()))
            weights.append(1 / total)
            differences.append(
                at(plane, way, d) - ((TILE + own(cube, way, 2 * d)) / 2 if midway else own(cube, way, d))
            )
        return TILE + np.average(differences, 0, weights)

    cube = smooth
    for step in zip(*map(tree_steps, range(16)), strict=True):
        cube = [np.where(new, estimate(cube, k, d, ways, True), cube[k]) for k, (d, ways, new) in enumerate(step)]
    check("mldi", np.where(OWN, TILE, [estimate(cube, band, 1, AXIAL + DIAGONAL, False) for band in range(16)]))


def test_vector_median_is_the_candidate_closest_to_all_others():
    expected = np.empty(OWN.shape)
    for y, x in np.ndindex(TILE.shape):
        windows = [
            [shifted(plane, y - i, x - j)[:4, :4].ravel() for plane in (TILE, BANDS)] for i, j in np.ndindex(4, 4)
        ]
        vectors = np.array([values[np.argsort(bands)] for values, bands in windows])
        expected[:, y, x] = vectors[np.linalg.norm(vectors[:, None] - vectors, axis=2).sum(axis=1).argmin()]
    check("vector-median", expected)


def test_side_window():
    """Reid's Eqs. 19 to 24."""
    bands = reference.bands_of(RGBNIR.pattern, TILE.shape)

    def mean(image, mask, rows, columns):
        taps = {(y, x): np.exp(-(y * y + x * x) / (2 * 1.4**2)) for y in rows for x in columns}
        return np.divide(*(sum(w * shifted(part, *tap) for tap, w in taps.items()) for part in (image * mask, mask)))

    green = np.where(bands == 1, TILE, sum(shifted(TILE, *way) for way in AXIAL) / 4)
    windows = list(itertools.product((range(-3, 1), range(4), range(-3, 4)), repeat=2))[:-1]
    choice = np.argmin([abs(mean(green, np.ones(TILE.shape), *window) - green) for window in windows], axis=0)
    cube = [
        np.where(bands == k, TILE, np.choose(choice, [mean(TILE, bands == k, *w) for w in windows])) for k in range(4)
    ]
    check("side-window", [cube[0], green, *cube[2:]], RGBNIR)
