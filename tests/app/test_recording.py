import csv

import numpy as np
import pytest

import snapspec
from snapspec.sensor.frame import Box
from tests.warned import NO_WHITE, may_warn

SMALL = {"fps": 100, "region": Box(1200, 200, 240, 120)}


def record(user, folder):
    panel = user.window.record
    panel.folder.setText(str(folder))
    panel.name.setText("run")
    user.press(panel.toggle_button)
    return panel


@pytest.fixture
def session(tmp_path):
    with snapspec.open_camera("sim:visnir8", fps=100) as camera:
        camera.set("region", SMALL["region"])
        return snapspec.record(camera, tmp_path / "flight", frames=12)


def test_recording_keeps_every_frame_with_its_marks_notes_and_pre_trigger(user, tmp_path):
    user.open(settings=SMALL)
    user.window.record.earlier.setValue(5)
    user.window.record.notes.setPlainText("Plot 7")
    user.wait(lambda: len(user.models.source.grabber.pre_trigger.frames) > 5)
    earlier = user.models.source.grabber.newest[1].frame_id
    user.window.menus.pause.trigger()
    panel = record(user, tmp_path)
    user.wait(lambda: user.models.recording.recorder.frames > 30)
    panel.mark_text.setText("turn")
    user.press(panel.mark_button)
    user.choose(user.window.sources.sources, "sim:imec16")
    assert "Stop the recording" in user.banner("error")
    user.press(panel.toggle_button)
    user.wait(lambda: user.banner("done"))
    frames = snapspec.open_frames(tmp_path / "run")
    ids = [frame.frame_id for frame in frames]
    assert ids == list(range(ids[0], ids[-1] + 1)) and ids[0] < earlier
    assert (frames.details()["notes"], frames.details()["marks"][0]["text"]) == ("Plot 7", "turn")
    user.press(panel.toggle_button)
    assert "exists" in user.banner("error") and len(snapspec.open_frames(tmp_path / "run")) == len(ids)


def test_closing_the_window_finishes_the_session_with_its_calibration(user, tmp_path):
    user.open(settings={"fps": 100, "region": Box(80, 720, 160, 120)})
    user.window.calibration.renew_white((160, 780))
    calibration = user.wait(lambda: user.models.processing.calibration)
    record(user, tmp_path)
    user.wait(lambda: user.models.recording.recorder.frames > 3)
    user.window.close()
    frames = snapspec.open_frames(tmp_path / "run")
    assert frames.details()["complete"] and not frames.problems
    assert snapspec.load_calibration(frames.calibration_path).label == calibration.label


def test_the_timeline_seeks_steps_and_loops(user, session):
    user.open(str(session.path))
    timeline = user.window.timeline

    def showing(position):
        user.wait(lambda: user.models.pictures.shown.image.frame.frame_id == session[position].frame_id)

    showing(11)
    user.wait(lambda: timeline.slider.value() == 11)
    timeline.slider.setValue(4)
    showing(4)
    timeline.step(-1)
    showing(3)
    count = user.models.source.grabber.acquired
    user.press(timeline.loop)
    user.press(timeline.play)
    user.wait(lambda: user.models.source.grabber.acquired > count + 30)


@may_warn(NO_WHITE)
def test_an_index_is_plotted_over_time(user, session, tmp_path):
    user.open(str(session.path), view="ndvi")
    user.click(1340, 260)
    x, y = user.readings()[0].area.box.moved(-1200, -200)[:2]
    user.window.plot_over_time()
    user.settle()
    user.window.dialog.save(tmp_path / "series.csv")
    rows = list(csv.DictReader((tmp_path / "series.csv").open()))
    expected = [snapspec.render(frame, "visnir8", "ndvi", values=True, method="adaptive")[y, x] for frame in session]
    assert [float(row["mean"]) for row in rows] == pytest.approx(expected, abs=1e-6)
    assert float(rows[-1]["time_s"]) == pytest.approx(0.11)


def test_the_export_dialog_writes_the_librarys_cubes(user, session, tmp_path):
    user.open(str(session.path))
    user.window.export()
    dialog = user.window.dialog
    user.choose(dialog.form, "cube npy")
    dialog.first.setValue(2)
    dialog.step.setValue(4)
    dialog.bands.setText("green")
    user.press(dialog.start_button)
    assert "wavelengths in nm" in dialog.problem.text.text()
    dialog.bands.setText("520, 660 nm")
    user.press(dialog.start_button)
    written = sorted((tmp_path / "flight-export").glob("*.npy"))
    assert len(written) == 3 and dialog.problem.text.text() == ""
    assert np.array_equal(np.load(written[1]), snapspec.demosaic(session[6], "visnir8", "adaptive")[..., [2, 5]])
    user.choose(dialog.form, "view mp4")
    user.press(dialog.start_button)
    assert (tmp_path / "flight-export" / "flight.mp4").stat().st_size > 500


def test_it_records_plays_back_and_exports_in_a_folder_with_cyrillic_letters_and_a_space(user, tmp_path):
    folder = tmp_path / "Опыт 1"
    folder.mkdir()
    user.open(settings=SMALL)
    panel = record(user, folder)
    user.wait(lambda: user.models.recording.recorder.frames > 3)
    user.press(panel.toggle_button)
    user.wait(lambda: user.banner("done"))
    user.open(str(folder / "run"))
    user.window.export()
    dialog = user.window.dialog
    user.choose(dialog.form, "cube npy")
    user.press(dialog.start_button)
    frames = snapspec.open_frames(folder / "run")
    written = sorted((folder / "run-export").glob("*.npy"))
    assert len(written) == len(frames)
    assert np.array_equal(np.load(written[-1]), snapspec.demosaic(frames[-1], "visnir8", "adaptive"))
