"""`snapspec align`, scored against a geometry that it does not share."""

import re
import shutil
import tomllib
from pathlib import Path

import cv2
import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from tests.rig import scenes
from tests.warned import UNRELATED, may_warn


def test_leaves_that_are_dark_in_one_camera_and_bright_in_the_other_align(tmp_path):
    where = scenes.seen_at((240, 320))
    rig = scenes.write_rig(tmp_path / "rig", *scenes.field_frames(where))
    assert not main(["align", str(rig)])
    errors = scenes.misregistration(rig, where)
    assert np.median(errors) < 0.5 and errors.max() < 1.5
    kept = rig.read_text(encoding="utf-8").splitlines()
    assert set(scenes.RIG.splitlines()) <= set(kept)


def test_unrelated_pictures_are_refused_and_the_file_stays(tmp_path):
    rig = scenes.write_rig(tmp_path / "rig", *scenes.field_frames(scenes.seen_at((240, 320)), other_seed=5))
    assert main(["align", str(rig)])
    assert rig.read_text(encoding="utf-8") == scenes.RIG


CAVE = ["balloons", "beads", "chart_and_stuffed_toy", "face", "fake_and_real_peppers", "feathers", "glass_tiles"]
CAVE += ["oil_painting"]


# CAVE's bands were taken one after another, and the face moved by most of a pixel between the blue and the red.
@pytest.mark.parametrize(
    ("name", "bands"), [*((name, "shared") for name in CAVE), *((name, "apart") for name in CAVE if name != "face")]
)
def test_real_scenes_align(shared, tmp_path, name, bands):
    scene = scenes.cave(shared / "scenes" / f"{name}_ms")
    where = scenes.seen_at(scene.shape[1:])
    frames = scenes.cave_frames(scene, where)
    if bands == "shared":
        frames = scenes.mosaic(scene[7:23], "imec16"), scenes.mosaic(scene[3:28], "imec25", where, 1)
    rig = scenes.write_rig(tmp_path / "rig", *frames)
    assert not main(["align", str(rig)])
    errors = scenes.misregistration(rig, where)
    print(f"{name}: median {np.median(errors):.2f} px, largest {errors.max():.2f} px")
    assert np.median(errors) < 0.5 and errors.max() < 1.5


@pytest.mark.parametrize(("name", "other"), list(zip(CAVE, CAVE[1:] + CAVE[:1], strict=True)))
def test_two_real_scenes_are_refused(shared, tmp_path, name, other):
    first, second = (scenes.cave(shared / "scenes" / f"{each}_ms")[:, :256, :256] for each in (name, other))
    rig = scenes.write_rig(tmp_path / "rig", *scenes.cave_frames(first, scenes.seen_at((256, 256)), second))
    assert main(["align", str(rig)])


def test_the_real_canopy_frames_align(shared, xml16, xml25, tmp_path):
    cameras = [
        f"[[camera]]\nsource = '{shared / 'frames' / name}'\nprofile = '{xml}'\n"
        for name, xml in (("imec16-canopy.png", xml16), ("imec25-canopy.png", xml25))
    ]
    (tmp_path / "rig.toml").write_text("version = 1\n" + "".join(cameras), encoding="utf-8")
    assert not main(["align", str(tmp_path / "rig.toml"), "--local"])  # The crowns stand well above the ground.
    found = tomllib.loads((tmp_path / "rig.toml").read_text(encoding="utf-8"))["camera"][1]["alignment"]
    assert found["matches"] > 80 and found["residual_px"] < 1 and found["overlap"] > 0.5


def test_a_checkerboard_gives_the_placement_and_the_lens(tmp_path, capsys):
    shape = (360, 480)
    where = scenes.seen_at(shape)
    board = np.full(shape, 0.8, np.float32)
    board[40:320, 40:440] = 0.1 + 0.7 * np.kron(np.indices((7, 10)).sum(axis=0) % 2, np.ones((40, 40)))
    board = cv2.GaussianBlur(board, (0, 0), 1)
    frames = scenes.mosaic(lambda _: board, "imec16"), scenes.mosaic(lambda _: board, "imec25", where)
    rig = scenes.write_rig(tmp_path / "rig", *frames)
    assert not main(["align", str(rig), "--checkerboard", "9x6"])
    assert scenes.misregistration(rig, where).max() < 1.5
    first, second = map(float, re.findall(r"distortion ([-+.\d]+)%", capsys.readouterr().out))
    assert abs(first) < 0.4 and abs(second + 2) < 0.4


def test_the_local_refinement_follows_parallax_which_the_overlay_marks(tmp_path):
    x, y = scenes.seen_at((360, 480))
    where = x + 5 * np.exp(-(((x - 240) ** 2 + (y - 180) ** 2) / 70**2)), y
    rig = scenes.write_rig(tmp_path / "rig", *scenes.field_frames(where))
    found = []
    for number, flags in enumerate(([], ["--local"])):
        assert not main(["align", str(rig), "--overlay", str(tmp_path / f"{number}.png"), *flags])
        marked = (cv2.imread(str(tmp_path / f"{number}.png")) == (0, 220, 255)).all(axis=2)
        found.append((scenes.misregistration(rig, where).max(), marked[120:240, 180:300].any()))
    (before, marked_before), (after, marked_after) = found
    assert before > 3 and marked_before and after < 1.5 and not marked_after


@may_warn(UNRELATED)
def test_version_1_of_a_rig_opens_with_its_alignment(tmp_path):
    where = scenes.seen_at((240, 320))
    rig = scenes.write_rig(tmp_path / "rig", *scenes.field_frames(where))
    shutil.copy(Path(__file__).parents[1] / "formats" / "rig-v1.toml", rig)
    assert scenes.misregistration(rig, where).max() < 1.5
    frames = snapspec.open_frames(rig)
    assert snapspec.demosaic(frames[0], frames.profile).shape == (240, 320, 41)
