import numpy as np
import pytest

from snapspec.sensor.frame import Box


@pytest.fixture
def user(producer, new_user):
    """Closes before the producer checks that nothing is left open."""
    made = new_user()
    yield made
    made.window.close()


def test_an_unknown_camera_is_picked_from_the_list_and_asked_about(user, producer):
    sources = user.window.sources
    user.press(sources.refresh_button)
    user.choose(sources.sources, "gentl:T200")
    dialog = user.wait(lambda: sources.dialog)
    assert user.models.source.camera is None and dialog.profile.currentData() is None
    user.choose(dialog.profile, "imec16")
    dialog.accept()
    assert user.fresh().image.profile.name == "imec16"
    user.choose(sources.sources, "gentl:T200")  # Remembered, and released before it is opened again.
    user.fresh()
    assert user.banner("error") == "" and sources.dialog is dialog


def test_a_bad_profile_does_not_cost_the_running_camera(user, tmp_path):
    user.open("gentl:T100", profile="imec16")
    user.window.open_path(tmp_path / "missing.xml")
    assert "does not exist" in user.wait(lambda: user.banner("error"))
    assert user.fresh().image.profile.name == "imec16"


def test_controls_have_the_cameras_limits_and_show_what_it_took(user):
    user.open("gentl:T100", profile="imec16")
    user.choose(user.window.processing.method, "ppid")
    editors, exposure = user.window.controls.editors, user.models.source.grabber.controls["exposure_us"]
    assert (editors["exposure_us"].minimum(), editors["exposure_us"].maximum()) == (exposure.minimum, exposure.maximum)
    editors["exposure_us"].setValue(3000)
    editors["region"].setText("3 5 64 48")
    editors["region"].returnPressed.emit()
    shown = user.fresh()
    assert shown.image.region == user.models.source.grabber.controls["region"].value
    assert editors["region"].text() == ", ".join(map(str, shown.image.region))
    assert shown.image.region[:2] == Box(3, 5, 0, 0)[:2]
    assert shown.image.frame.exposure_us == pytest.approx(3000, rel=0.01)
    assert np.ptp(shown.image.cube(), axis=(0, 1)).max() < 0.01  # A flat scene stays flat only on the right bands.


def test_the_feature_tree_is_searched_and_written(user):
    user.open("gentl:T100", profile="imec16")
    panel = user.window.features
    user.window.docks.show("Features")
    user.wait(lambda: panel.items)
    panel.search.setText("exposuret")
    assert [name for name, (item, _) in panel.items.items() if not item.isHidden()] == ["ExposureTime"]
    panel.tree.setCurrentItem(panel.items["ExposureTime"][0])
    panel.editor.setValue(1500)
    assert user.fresh().image.frame.exposure_us == pytest.approx(1500, rel=0.01)
    assert panel.items["ExposureTime"][1].value == pytest.approx(1500, rel=0.01)


@pytest.mark.parametrize("fault", ["unplug", "stall"])
def test_a_lost_camera_is_reported_and_resumes_with_its_settings(user, producer, fault):
    user.open("gentl:T100", settings={"exposure_us": 3000, "region": Box(4, 8, 64, 48)}, profile="imec16")
    producer.unplug() if fault == "unplug" else producer.set(Stalled=1)
    assert "Waiting for it to return" in user.wait(lambda: user.banner("fault"))
    user.choose(user.window.view_bar.views, "raw")
    user.wait(lambda: user.models.pictures.shown.view.name == "raw")
    producer.plug_in()
    producer.set(Stalled=0)
    user.wait(lambda: not user.banner("fault"))
    corrected = user.fresh().image
    assert (corrected.region, corrected.frame.exposure_us) == (Box(4, 8, 64, 48), pytest.approx(3000, rel=0.01))


def test_the_window_streams_from_the_genicam_wheels_producer(viky, new_user):
    user = new_user()
    first = user.open("gentl:", profile="imec16")
    assert user.fresh().number > first.number
    assert "exposure_us" not in user.window.controls.editors
