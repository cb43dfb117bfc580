"""Files from other programs. All are written here, apart from those in ../shared."""

import blosc2
import cv2
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.base.errors import LayoutNeededError
from tests.storage.made import PROFILE, pixels
from tests.warned import DAMAGE, may_warn

STACK = np.stack([pixels(number) for number in range(5)])
SIDECAR = """<?xml version="1.0" encoding="utf-8"?>
<array version="1" kind="ROI_FRAME">
  <data_format byte_depth="4" data_type="float" max_value="1023" saturation_value="1000" nr_cols="24" nr_rows="16"
    offset_sensor_x="2" offset_sensor_y="3"/>
  <data_info name="prairie é" integration_time_ms="2.5">
    <properties><property name="frame number" value="41"/><property name="timestamp s" value="7.25"/></properties>
  </data_info>
</array>"""
SAVED_AS = [
    ("utf-8", str),
    ("utf-8-sig", lambda text: text.upper().replace("?XML", "?xml")),
    ("utf-16", str),
    ("cp1252", lambda text: text.replace("\n", "\r\n")),
]


def save(path, image):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(cv2.imencode(path.suffix.lower(), image)[1].tobytes())
    return path


def read(path, **hints):
    return np.stack([frame.data for frame in snapspec.open_frames(path, **hints)])


@pytest.mark.parametrize("name", ["a.png", "Ünï 图.PNG", "a.pgm", "a.TIF", "a.tiff"])
def test_single_images(tmp_path, name):
    assert np.array_equal(read(save(tmp_path / name, STACK[0])), STACK[:1])


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
@pytest.mark.parametrize("alpha", [0, 1])
def test_grey_saved_as_three_equal_channels(tmp_path, name, alpha):
    grey = (STACK[0] // 4).astype(np.uint8)
    assert np.array_equal(read(save(tmp_path / name, np.dstack([grey] * 3 + [0 * grey + 255] * alpha)))[0], grey)


@pytest.mark.parametrize(
    "how", [{}, {"bigtiff": True, "byteorder": ">"}, {"compression": "zlib"}, {"imagej": True, "truncate": True}]
)
def test_a_tiff_of_many_pages(tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **how)
    assert np.array_equal(read(tmp_path / "a.tif"), STACK)
    assert not snapspec.open_frames(tmp_path / "a.tif").problems


def test_lzw_pages_and_numpy_stacks(tmp_path):
    cv2.imwritemulti(str(tmp_path / "a.tif"), list(STACK))
    np.save(tmp_path / "a.npy", STACK.astype(np.int64))
    assert np.array_equal(read(tmp_path / "a.tif"), STACK)
    assert np.array_equal(read(tmp_path / "a.npy"), STACK)
    assert [frame.frame_id for frame in snapspec.open_frames(tmp_path / "a.npy")[::-2]] == [4, 2, 0]


@may_warn(DAMAGE)
@given(st.floats(0, 0.98), st.sampled_from([{}, {"compression": "zlib"}, {"imagej": True, "truncate": True}]))
def test_a_cut_tiff_says_so_and_gives_no_wrong_frame(tmp_path, share, how):
    tifffile.imwrite(path := tmp_path / "a.tif", STACK, **how)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        frames = snapspec.open_frames(path)
        assert frames.problems or len(frames) == len(STACK)
        for frame, expected in zip(frames, STACK, strict=False):
            assert np.array_equal(frame.data, expected)
    except snapspec.SnapspecError as error:
        assert "truncated" in str(error)


@pytest.mark.parametrize(("factor", "full_scale"), [(64, 65472), (65535 / 1023, 65535)])
def test_ten_bits_scaled_to_sixteen_share_one_full_scale(tmp_path, factor, full_scale):
    np.save(tmp_path / "a.npy", np.rint(np.stack([STACK[0] // 100, STACK[1]]) * float(factor)).astype(np.uint16))
    assert [frame.full_scale for frame in snapspec.open_frames(tmp_path / "a.npy")] == [full_scale] * 2


def test_a_folder_is_read_in_natural_order_without_its_strays(tmp_path):
    folder, screenshot = tmp_path / "prés", np.dstack(STACK[:3]).astype(np.uint8)
    for name, image in zip(["f1.png", "F2.PNG", "f9.png", "f10.png", "f100.png"], STACK, strict=True):
        save(folder / name, image)
    for name in ("Thumbs.db", "notes.txt", "._f1.png", "settings.dat", "photo.jpg"):
        (folder / name).write_bytes(b"stray")
    (folder / "old.png").mkdir()
    save(folder / "Screenshot 1.png", screenshot)
    assert np.array_equal(read(folder), STACK)
    for number in range(2):
        save(tmp_path / "stack" / f"shot{number}.png", screenshot)
    tifffile.imwrite(tmp_path / "stack" / "all.tif", STACK)
    assert np.array_equal(read(tmp_path / "stack"), STACK)


def test_a_damaged_file_keeps_its_place_in_a_folder(tmp_path):
    paths = [save(tmp_path / f"{number}.png", image) for number, image in enumerate(STACK)]
    paths[1].write_bytes(paths[1].read_bytes()[:200])
    frames = snapspec.open_frames(tmp_path)
    assert np.array_equal(frames[2].data, STACK[2])
    with pytest.raises(snapspec.SnapspecError, match=r"1\.png is truncated"):
        frames[1]


@may_warn(DAMAGE)
def test_xilens(tmp_path):
    folder = tmp_path / "written"  # On Windows, blosc2 cannot write under every name.
    folder.mkdir()
    blosc2.asarray(STACK[:1], urlpath=str(folder / "white0.b2nd"))
    array = blosc2.asarray(STACK, urlpath=str(folder / "liver.B2ND"), chunks=(1, 16, 24))
    stored = array.schunk.vlmeta
    stored["exposure_us"], stored["acq_nframe"] = [4000] * 5, [7, 8, 9, 11, 12]
    stored["time_stamp"] = [f"20240131_13-59-59-{100 + 40 * n}" for n in range(5)]
    stored["temperature_chip"] = [40.5] * 4
    del array, stored
    folder = folder.rename(tmp_path / "opération Опыт")
    frames = snapspec.open_frames(folder)
    assert np.array_equal(read(folder), STACK)
    assert (frames[3].frame_id, frames[3].exposure_us, frames[3].temperature_c) == (11, 4000, None)
    assert frames[3].timestamp - frames[0].timestamp == pytest.approx(0.12, abs=1e-5)
    assert "temperature_chip" in frames.problems[0]
    (folder / "cut.b2nd").write_bytes((folder / "liver.B2ND").read_bytes()[:900])
    with pytest.raises(snapspec.SnapspecError, match="truncated"):
        read(folder / "cut.b2nd")


@pytest.mark.parametrize(("encoding", "change"), SAVED_AS)
@may_warn(".*does not exist")
def test_camtool(tmp_path, encoding, change):
    written = ["run_files/é0.tif", "run_files\\é1.tif", "C:\\Users\\x\\Run_Files\\é2.TIF", "./run_files/é3.tif"]
    for number in range(3):
        save(tmp_path / "run_files" / f"é{number}.tif", STACK[number])
    lines = [f'<file timestamp="{n * 20000}" frame="{n + 5}">{name}</file>' for n, name in enumerate(written)]
    (tmp_path / "run.XISEQ").write_text(change("\n".join(["<ImageSequence>", *lines, "</ImageSequence>"])), encoding)
    for path in (tmp_path / "run.XISEQ", tmp_path):
        frames = snapspec.open_frames(path)
        assert np.array_equal([frame.data for frame in frames[:3]], STACK[:3])
        assert (len(frames), frames[2].frame_id, frames[2].timestamp) == (4, 7, 0.04)
        assert "3.tif does not exist" in frames.problems[0].lower()


@pytest.mark.parametrize(("encoding", "change"), SAVED_AS)
def test_hsi_mosaic(tmp_path, encoding, change):
    STACK[0].astype("<f4").tofile(tmp_path / "a.raw")
    (tmp_path / "A.RAW.XML").write_text(change(SIDECAR), encoding)
    for path in (tmp_path / "a.raw", tmp_path / "A.RAW.XML", tmp_path):
        (frame,) = snapspec.open_frames(path)
        assert np.array_equal(frame.data, STACK[0])
        facts = frame.origin, frame.full_scale, frame.exposure_us, frame.frame_id, frame.timestamp
        assert facts == ((2, 3), 1000, 2500, 41, 7.25)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xiseq", "<ImageSequence><file>gone.tif</file></ImageSequence>", "not beside it"),
        ("a.xiseq", "<ImageSequence><file>a.xiseq</file></ImageSequence>", "not an image"),
        ("a.xiseq", "<ImageSequence><file frame='x'>a.tif</file></ImageSequence>", "not a number"),
        ("a.xiseq", "<ImageSequence><file>", "not well-formed"),
        ("a.raw.xml", SIDECAR.replace("nr_rows", "rows"), "cannot read 'nr_rows'"),
        ("a.raw.xml", SIDECAR.replace('"16"', '"16000000"'), "the limit is"),
        ("a.raw.xml", SIDECAR.replace('nr_rows="16"', 'nr_rows="16" nr_bands="9"'), "a cube already"),
    ],
)
def test_a_bad_list_or_sidecar_is_named(tmp_path, name, text, cause):
    (tmp_path / "a.raw").write_bytes(bytes(1536))
    (tmp_path / name).write_text(text, "utf-8")
    with pytest.raises(snapspec.SnapspecError, match=cause):
        snapspec.open_frames(tmp_path / name)


@may_warn(DAMAGE)
def test_a_dump_is_inferred_only_where_it_fits_one_way(tmp_path):
    path, counts = tmp_path / "a.RAW", pixels(0, (1088, 2048))
    for image in (counts, counts * 64, (counts // 4).astype(np.uint8)):
        image.tofile(path)
        assert np.array_equal(read(path, profile=PROFILE), image[None])
    np.stack([image, image[::-1]]).tofile(path)
    with pytest.raises(LayoutNeededError, match=r"2 uint8 or 1 uint16 .* shape="):
        read(path)
    assert np.array_equal(read(path, dtype="uint8")[1], image[::-1])
    path.write_bytes(STACK.tobytes() + b"cut")
    with pytest.raises(LayoutNeededError, match="no whole number"):
        read(path)
    assert np.array_equal(read(path, shape=(16, 24), dtype="uint16"), STACK)
    assert "ends 3 bytes into" in snapspec.open_frames(path, shape=(16, 24), dtype="uint16").problems[0]


def test_a_pickled_array_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(snapspec.SnapspecError, match="not what its name says"):
        read(tmp_path / "a.npy")


def test_real_files(shared):
    (frame,) = snapspec.open_frames(shared / "headers" / "blank_imec.raw")
    assert np.array_equal(frame.data, np.fromfile(shared / "headers" / "blank_imec.raw", "<f4").reshape(512, 640))
    assert (frame.exposure_us, frame.full_scale) == (5000, 7100)
    assert read(shared / "frames" / "imec16-city.tif").shape == (1, 1024, 2048)
    assert read(shared / "frames" / "imec25-canopy.png").shape == (1, 1088, 2048)
    with pytest.raises(snapspec.SnapspecError, match="a cube already"):
        read(shared / "scenes" / "corn-kernel-hyperspectral.raw")
