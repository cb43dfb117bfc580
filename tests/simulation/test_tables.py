"""The published figures. Run with `-s` to see ours."""

import numpy as np
import pytest

import snapspec
from snapspec.simulation.cubes import ReflectanceCube
from tests.methods.protocols import SCENES, cave, protocol_a, protocol_b, scorer
from tests.warned import SATURATED, may_warn

TABLE_A = {
    "wb": (40.04, 29.62),
    "btes": (40.24, 29.68),
    "ibtes": (42.90, 31.26),
    "id": (41.82, 30.89),
    "itid": (42.52, 31.82),
    "itncd": (43.20, 32.13),
}
TABLE_B = {("wb", "none"): (38.85, 27.27), ("ppid", "none"): (45.07, 33.07), ("ppid", "raw"): (46.17, 34.34)}


def report(title, ours):
    print(f"\n{title}: {np.round(ours, 2)}", end=" ")
    return ours


@may_warn(SATURATED)
@pytest.mark.parametrize("method", TABLE_A)
def test_table_a(shared, method):
    ours = report(f"A, {method}", [protocol_a(cave(shared, name), method) for name in SCENES])
    assert ours == pytest.approx(TABLE_A[method], abs=0.4)


@pytest.fixture(scope="module")
def under_d65(shared, xml16):
    return [protocol_b(cave(shared, name), xml16) for name in SCENES]


@pytest.mark.parametrize("how", TABLE_B, ids=", ".join)
def test_table_b(under_d65, how):
    assert report(f"B, {how}", [score(*how) for score in under_d65]) == pytest.approx(TABLE_B[how], abs=0.3)


def test_best_gains_over_ppid(under_d65):
    ours = report("B, best", [score("best") for score in under_d65])
    gains_db = np.subtract(ours, [score("ppid", "raw") for score in under_d65])
    # The manual promises 3.5 dB on average.
    assert (gains_db > (2.5, 4.2)).all() and gains_db.mean() >= 3.45


@pytest.mark.parametrize("name", SCENES)
def test_normalisation_improves_ppid_under_tungsten(shared, xml16, name):
    """The thesis's Table 3.6 has gains of 3.5 to 4.1 dB, as means over 32 scenes."""
    score = protocol_b(cave(shared, name), xml16, "a")
    gains = [score("ppid", how) - score("ppid", "none") for how in ("camera", "camera-illuminant", "raw", "raw-mean")]
    assert min(report(f"gains under A, {name}", gains)) > 2


def test_the_default_beats_wb_on_visnir8(shared):
    """The CAVE scenes end at 700 nm, so their spectra are stretched over the sensor's range."""
    for name in SCENES:
        scene = ReflectanceCube(name, np.linspace(380, 1100, 31), cave(shared, name).values)
        score = scorer(scene, snapspec.load_profile("visnir8"))
        assert report(f"visnir8 over WB, {name}", score() - score("wb")) > 0
