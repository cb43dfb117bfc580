"""Small frames whose pixels follow from their numbers, and sessions of them."""

import numpy as np

import snapspec
from snapspec.sessions.writer import SessionWriter

PROFILE = snapspec.load_profile("imec16")
SHAPE = (16, 24)


def pixels(number, shape=SHAPE):
    return np.random.default_rng(number).integers(20, 1000, shape, np.uint16)


def frame(number, shape=SHAPE):
    return snapspec.Frame(pixels(number, shape), number, number / 50, 2000.0, (1, 2), 0.5, 1023.0, 4.0, 1e9 + number)


def session(path, count, shape=SHAPE):
    writer = SessionWriter(path, PROFILE, {"serial": "7"}, "field 3, süd")
    for number in range(count):
        writer.write(frame(number, shape))
    writer.close()
    return path


def sound_ids(frames, shape=SHAPE):
    """The ids of the frames, each of which must hold its own pixels."""
    ids = []
    for each in frames:
        assert np.array_equal(each.data, pixels(each.frame_id, shape))
        ids.append(each.frame_id)
    return ids


def record_for_ever(path, shape, written):
    """For a process that is to be killed. It counts in `written` the frames that the recorder says it has stored."""
    with snapspec.open_camera("sim:imec16") as camera, snapspec.Recorder(path, camera, seconds=600) as recorder:
        number = 0
        while recorder.write(frame(number, shape), wait=True):
            number, written.value = number + 1, recorder.frames
