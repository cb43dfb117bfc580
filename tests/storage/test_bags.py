"""Bags of each kind, which rosbags writes."""

import tracemalloc

import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

import snapspec
from snapspec.cli import main
from snapspec.readers.track import read_track
from tests.warned import may_warn

KINDS = ("ros1", "ros1 lz4", "ros1 bz2", "sqlite3", "mcap", "sqlite3 file", "mcap message")
IMAGE = "sensor_msgs/msg/Image"


def pixels(number, shape=(20, 24)):
    return np.random.default_rng(number).integers(0, 1024, shape, np.uint16)


def new_writer(folder, kind):
    storage, _, packing = kind.partition(" ")
    if storage == "ros1":
        writer = rosbag1.Writer(folder / "run.bag")
        if packing:
            writer.set_compression(rosbag1.Writer.CompressionFormat[packing.upper()])
    else:
        writer = rosbag2.Writer(folder / "run", version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        if packing:
            writer.set_compression(rosbag2.CompressionMode[packing.upper()], rosbag2.CompressionFormat.ZSTD)
    return writer


def write_bag(folder, kind, count=3, order="<", shape=(20, 24), topics=("/raw",), first=0, more=None):
    """Each row is padded with three pixels of 0xFFFF. `more` gives a topic and another message for each frame."""
    is_ros1 = kind.startswith("ros1")
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    serialise = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    folder.mkdir(exist_ok=True)
    with new_writer(folder, kind) as writer:
        connections = [writer.add_connection(topic, IMAGE, typestore=store) for topic in topics]
        others = {}
        for number in range(first, first + count):
            stamp = store.types["builtin_interfaces/msg/Time"](100 + number, 250_000_000)
            header = store.types["std_msgs/msg/Header"](*([number] if is_ros1 else []), stamp, "camera")
            for place, connection in enumerate(connections):
                rows = np.pad(pixels(number + 1000 * place, shape), ((0, 0), (0, 3)), constant_values=0xFFFF)
                data = rows.astype(f"{order}u2").view(np.uint8)
                image = store.types[IMAGE](header, *shape, "mono16", int(order == ">"), data.shape[1], data.ravel())
                writer.write(connection, (101 + number) * 10**9, serialise(image, IMAGE))
            if more:
                topic, message = more(store.types, header, number)
                if topic not in others:
                    others[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
                writer.write(others[topic], (101 + number) * 10**9, serialise(message, message.__msgtype__))
    return next(folder.iterdir())


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", KINDS)
def test_frames_are_bit_exact_and_keep_their_stamps(tmp_path, kind, order):
    frames = snapspec.open_frames(write_bag(tmp_path / "bag", kind, order=order), "imec16")
    assert len(frames) == 3
    for number in (2, 0, 1):
        np.testing.assert_array_equal(frames[number].data, pixels(number))
        assert frames[number].timestamp == 100.25 + number


def test_several_topics_are_listed_and_one_is_chosen(tmp_path):
    path = write_bag(tmp_path / "bag", "mcap", topics=("/vis", "/nir"))
    with pytest.raises(snapspec.SnapspecError, match=r"(?=.*/vis \(3 frames\))(?=.*/nir \(3 frames\))"):
        snapspec.open_frames(path, "imec16")
    np.testing.assert_array_equal(snapspec.open_frames(path, "imec16", topic="nir")[1].data, pixels(1001))


@pytest.mark.parametrize("kind", ["ros1", "sqlite3", "mcap"])
def test_ten_times_the_bag_takes_no_more_memory(tmp_path, kind):
    def peak(count):
        path = write_bag(tmp_path / str(count), kind, count, shape=(250, 400))
        tracemalloc.start()
        try:
            assert sum(1 for _ in snapspec.open_frames(path, "imec16")) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)  # The first reading also imports modules and builds the table of types.
    assert peak(120) < 1.3 * peak(12)


@pytest.mark.parametrize(("kind", "suffix"), [("ros1", ".bag"), ("mcap", ".mcap"), ("sqlite3", ".db3")])
def test_the_files_of_a_split_bag_are_read_in_order(tmp_path, kind, suffix):
    (tmp_path / "split").mkdir()
    for number, name in enumerate(("run_2", "run_9", "run_10")):
        write_bag(tmp_path / name, kind, count=2, first=2 * number)
        next((tmp_path / name).rglob(f"*{suffix}")).rename(tmp_path / "split" / f"{name}{suffix}")
    frames = snapspec.open_frames(tmp_path / "split", "imec16")
    assert np.array_equal([frame.data for frame in frames], [pixels(number) for number in range(6)])


@pytest.mark.parametrize("share", [0.001, 0.5, 0.97])
@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_cut_short_gives_true_frames_or_says_how_to_repair_it(tmp_path, kind, share):
    path = write_bag(tmp_path / "bag", kind, count=12, shape=(250, 400))
    file = max([path, *path.glob("*")], key=lambda each: each.stat().st_size * each.is_file())
    file.write_bytes(file.read_bytes()[: round(share * file.stat().st_size)])
    try:
        for frame in snapspec.open_frames(path, "imec16"):
            np.testing.assert_array_equal(frame.data, pixels(frame.frame_id, (250, 400)))
    except snapspec.SnapspecError as error:
        assert any(word in str(error).lower() for word in ("reindex", "recover", "copy")), error


@pytest.mark.parametrize("packing", ["png", "jpeg"])
@may_warn("The frames are JPEG")
def test_packed_frames_are_read_and_jpeg_is_warned_of(tmp_path, capsys, packing):
    def packed(types, header, number):
        data = cv2.imencode(f".{packing}", (pixels(number) // 4).astype(np.uint8))[1]
        return "/packed", types["sensor_msgs/msg/CompressedImage"](header, f"mono8; {packing} compressed", data)

    path = write_bag(tmp_path / "bag", "ros1", topics=(), more=packed)
    assert not main(["demosaic", str(path), "--profile", "imec16", "--frames", "1", "-o", str(tmp_path / "c.npy")])
    assert ("mixed the bands" in capsys.readouterr().err) == (packing == "jpeg")
    assert np.array_equal(snapspec.open_frames(path, "imec16")[1].data, pixels(1) // 4) == (packing == "png")


def test_a_rig_names_two_topics_of_one_bag(tmp_path):
    write_bag(tmp_path / "bag", "mcap", topics=("/vis", "/nir"))
    cameras = [
        f'[[camera]]\nsource = "bag/run"\ntopic = "/{topic}"\nprofile = "{profile}"\n'
        for topic, profile in (("vis", "imec16"), ("nir", "imec25"))
    ]
    (tmp_path / "rig.toml").write_text("version = 1\n" + "".join(cameras))
    vis, nir = snapspec.open_frames(tmp_path / "rig.toml")[2].parts
    assert np.array_equal(vis.data, pixels(2)) and np.array_equal(nir.data, pixels(1002))


def fix(types, header, number):
    status = types["sensor_msgs/msg/NavSatStatus"](0, 1)
    place = -33.5 - number * 1e-5, -70.25, 500.0 + number
    return "/fix", types["sensor_msgs/msg/NavSatFix"](header, status, *place, np.zeros(9), 0)


TRACKS = {
    "t.csv": "Flight 3\nTime;Lat;Lon;Alt (m)\n110,25;-33,5;-70,25;500\n114,25;-33,50004;-70,25;504\n",
    "t.gpx": '<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>'
    '<trkpt lat="-33.5" lon="-70.25"><ele>500</ele><time>1970-01-01T00:01:50.25Z</time></trkpt>'
    '<trkpt lat="-33.50004" lon="-70.25"><ele>504</ele><time>1970-01-01T01:01:54.25+01:00</time></trkpt>'
    "</trkseg></trk></gpx>",
}


@pytest.mark.parametrize("track", [None, *TRACKS])
def test_positions_reach_the_tiffs_and_the_tables(tmp_path, track):
    path = write_bag(tmp_path / "bag", "sqlite3", more=None if track else fix)
    arguments = ["demosaic", str(path), "--profile", "imec16", "--format", "tif", "-o", str(tmp_path / "out")]
    if track:
        (tmp_path / track).write_text(TRACKS[track])
        arguments += ["--track", str(tmp_path / track), "--track-offset", "10"]
    assert not main(arguments)
    system, *lines = (tmp_path / "out" / "geo.txt").read_text().splitlines()
    name, *place = lines[2].split()
    assert system == "EPSG:4326" and list(map(float, place)) == pytest.approx([-70.25, -33.50002, 502], abs=1e-8)
    assert ",".join([name, *place]) in (tmp_path / "out" / "positions.csv").read_text(encoding="utf-8-sig")
    with tifffile.TiffFile(tmp_path / "out" / name) as tiff:
        tags = tiff.pages[0].tags["GPSTag"].value
    degrees, minutes, seconds = np.divide(tags["GPSLatitude"][::2], tags["GPSLatitude"][1::2])
    assert tags["GPSLatitudeRef"] + tags["GPSLongitudeRef"] == "SW"
    assert degrees + minutes / 60 + seconds / 3600 == pytest.approx(33.50002, abs=1e-8)


@given(st.floats(-400, 9000), st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]))
def test_an_altitude_reads_the_same_however_its_digits_are_grouped(tmp_path, altitude, marks):
    text = f"{altitude:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
    (tmp_path / "t.csv").write_text(f"time;lat;lon;alt\n5;47,5;8,5;{text}\n")
    assert read_track(tmp_path / "t.csv").fixes.tolist() == [[5, 47.5, 8.5, round(altitude, 2)]]
