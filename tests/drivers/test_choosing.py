import shutil
from pathlib import Path

import pytest

from snapspec.base.errors import ProfileNeededError, SnapspecError
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.genicam.gentl import open_gentl
from snapspec.drivers.profile_choice import choose_profile, memory_file, remembered
from snapspec.sensor.profile_lookup import load_profile


def chosen(serial, profile=None):
    with open_gentl(serial, profile and load_profile(profile), None, ()) as camera:
        return camera.profile.name


def test_an_unknown_camera_is_asked_about_once(producer):
    with pytest.raises(ProfileNeededError, match="profile="):
        chosen("T100")
    assert producer.handles == 0
    assert [chosen("T100", "vis5"), chosen("T100"), chosen("T100", "imec25"), chosen("")] == ["vis5"] * 2 + [
        "imec25"
    ] * 2
    with pytest.raises(ProfileNeededError):
        chosen("T200")


def test_the_catalogue_comes_last_and_is_not_silent(producer, caplog):
    producer.name_model("mq022hg-im-sm4x4-vis")
    assert chosen("T100") == "imec16" and "from its model name" in caplog.text
    assert [chosen("T100", "vis5"), chosen("T100")] == ["vis5", "vis5"]


@pytest.mark.parametrize("model", ["MQ022HG-IM-SM4X4-VIS3", "MQ022HG-IM-SM5X5-NIR", "MV1-D2048x1088-HS03-96-G2-10"])
def test_models_whose_sensors_differ_need_their_xml(producer, model):
    producer.name_model(model)
    with pytest.raises(ProfileNeededError, match="calibration XML"):
        chosen("T100")


def test_stored_choices():
    info = CameraInfo("gentl:../1", "Test", "Mosaic", "../1")
    path = memory_file(info)
    path.parent.mkdir()
    shutil.copy(Path(__file__).parents[1] / "formats" / "camera-v1.json", path)
    assert remembered(info).pattern.tolist() == [[0, 1], [1, 2]]
    for text, message in (('{"version": 2}', "Update snapspec"), ("[", "damaged"), ('{"version": 1}', "damaged")):
        path.write_text(text)
        with pytest.raises(SnapspecError, match=message):
            remembered(info)


@pytest.mark.parametrize(
    ("model", "fits"),
    [
        ("MQ022HG-IM-SM4X4-RN2", "imec16"),
        ("MQ022HG-IM-SM5X5-600-1000", "imec25"),
        ("MQ022HG-IM-LS150-VN2", None),
        ("MV0-D2048x1088-C01-HS02-160-G2", "imec25"),
        ("MV1-D2048x1088-HS03-96-G2-10", "imec16"),
        ("imec Snapshot SWIR", "imec16"),
        ("CMS-V", None),
        ("SILIOS TOUCAN", "imec16"),
    ],
)
def test_a_profile_of_another_period_than_the_models_gets_a_warning(model, fits):
    info = CameraInfo("gentl:1", "Maker", model, "1")
    with pytest.raises(ProfileNeededError, match=r"\) is an? .*mosaic"):
        choose_profile(info, None, None, [])
    for name in ("imec16", "imec25"):
        for given in (load_profile(name), None):
            choose_profile(info, given, None, notes := [])
            assert ("repeats every" in " ".join(notes)) == (name != fits)
