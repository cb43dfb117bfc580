"""Files as other programs leave them, and files that are meant to do harm."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import snapspec
from snapspec.cli import main
from tests import made

IMEC16 = snapspec.load_profile("imec16")
FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def hsi_mosaic(path, level, milliseconds):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    np.full((64, 64), level, "<f4").tofile(path)
    Path(f"{path}.xml").write_text(
        '<array><data_format byte_depth="4" saturation_value="1023" nr_cols="64" nr_rows="64"/>'
        f'<data_info integration_time_ms="{milliseconds}"/></array>'
    )


def imec_xml(path, area="0 0 64 64", size=(64, 64), peaks=range(470, 630, 10), filter_nm=(200, 5000)):
    nm, side = np.arange(min(peaks) - 60, max(peaks) + 61), int(len(peaks) ** 0.5)

    def values(tag, numbers):
        return f'<{tag} values="{" ".join(f"{each:.5g}" for each in numbers)}"/>'

    bands = "".join(
        f'<band index="{index}">{values("response", np.exp(-(((nm - peak) / 9) ** 2)))}</band>'
        for index, peak in enumerate(peaks)
    )
    place = "".join(
        f"<{tag}>{at}</{tag}>"
        for tag, at in zip(("offset_x", "offset_y", "width", "height"), area.split(), strict=True)
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(
        f'<sensor_calibration version="3"><sensor_info><width_px>{size[0]}</width_px><height_px>{size[1]}</height_px>'
        f"</sensor_info><filter_info><calibration_info>{values('sample_points_nm', nm)}</calibration_info>"
        f"<filter_zones><filter_zone><filter_area>{place}</filter_area><pattern_width>{side}</pattern_width>"
        f"<pattern_height>{side}</pattern_height><bands>{bands}</bands></filter_zone></filter_zones></filter_info>"
        f"<system_info><optical_components><optical_component>"
        f"{values('sample_points_nm', filter_nm)}{values('response', (0.9, 0.9))}"
        "</optical_component></optical_components></system_info></sensor_calibration>"
    )


@pytest.fixture
def context():
    hsi_mosaic("context/non_uniformity/white_reference.raw", 830, 2)
    hsi_mosaic("context/non_uniformity/dark_reference.raw", 30, 2)
    for milliseconds, level in ((1, 25), (4, 40), (16, 100)):
        hsi_mosaic(f"context/dark_references/dark_reference_{milliseconds}.000000.raw", level, milliseconds)
    hsi_mosaic("Acquisition0/image_0.raw", 840, 4)


def test_a_context_folder_is_a_calibration_with_the_dark_of_the_frames_exposure(context, capsys):
    assert run("demosaic Acquisition0/image_0.raw --calibration context -o a.npy") == 1
    assert "--profile" in capsys.readouterr().err
    imec_xml("context/calibration_file/sensor.xml")
    assert run("demosaic Acquisition0 --calibration context -o a.npy") == 0
    assert np.load("a.npy") == pytest.approx(0.5) and capsys.readouterr().err == ""
    frame = snapspec.open_frames("Acquisition0")[0]
    assert snapspec.demosaic(frame, "imec16", calibration="context") == pytest.approx(0.5)


def test_a_flat_field_of_another_exposure_is_no_white_and_the_lens_is_read(context, capsys):
    hsi_mosaic("context/non_uniformity/white_reference.raw", 830, 900)
    hsi_mosaic("context/non_uniformity/dark_reference.raw", 30, 900)
    Path("context/optical_setup").mkdir()
    Path("context/optical_setup/optical_setup.xml").write_text(
        "<optical_setup><lens><exit_pupil_distance_mm>21</exit_pupil_distance_mm><f_number>2</f_number></lens>"
        "</optical_setup>"
    )
    assert run("demosaic Acquisition0 --profile imec16 --calibration context -o a.npy") == 0
    printed = capsys.readouterr()
    assert np.load("a.npy") == pytest.approx(800) and "not their white" in printed.err
    assert "f/2 with an exit pupil at 21 mm" in printed.out


def test_a_folder_that_holds_a_white_and_its_dark_is_not_averaged(context, capsys):
    dark = "context/dark_references/dark_reference_4.000000.raw"
    assert run(f"calibrate --white context/non_uniformity --dark {dark} --profile imec16 -o a.snapcal") == 0
    assert run("demosaic Acquisition0/image_0.raw --calibration a.snapcal -o a.npy") == 0
    assert np.load("a.npy") == pytest.approx(0.5) and capsys.readouterr().err == ""


def test_a_frame_that_is_cut_to_the_filter_area_keeps_its_bands(capsys):
    imec_xml("sensor.xml", "1 3 60 60", peaks=range(1100, 1640, 60))
    profile = snapspec.load_profile("sensor.xml")
    np.save("cut.npy", made.mosaic(profile, 100 + 10 * np.arange(9)).astype(np.uint16))
    assert run("demosaic cut.npy --profile sensor.xml -o a.npy") == 0
    assert "Estimated: full scale 1023, origin (1, 3)." in capsys.readouterr().out
    for cube in (np.load("a.npy"), snapspec.demosaic(np.load("cut.npy"), profile)):
        assert cube.shape == (60, 60, 9) and cube[30, 30] == pytest.approx(100 + 10 * np.arange(9))
    assert snapspec.demosaic(np.load("cut.npy"), profile, origin=(0, 0)).shape == (57, 59, 9)


@pytest.mark.parametrize(
    ("data", "header"), [("scan.raw", "scan.hdr"), ("scan.img", "scan.HDR"), ("scan.raw", "scan.raw.hdr")]
)
def test_an_envi_file_of_one_band_is_a_mosaic(data, header):
    Path(data).write_bytes(b"skip" + made.mosaic(IMEC16, 100 + 40 * np.arange(16)).astype(">u2").tobytes())
    Path(header).write_text(
        "ENVI\nSamples = 60\nlines=60\nbands = 1\nheader offset = 4\ndata type = 12\nbyte order = 1"
    )
    for path in (data, header, "."):
        assert snapspec.demosaic(snapspec.open_frames(path)[0], IMEC16)[9, 9] == pytest.approx(100 + 40 * np.arange(16))
    assert run(f"demosaic {data} --profile imec16 -o {header} --overwrite") == 1
    assert len(snapspec.open_frames(header)) == 1


@pytest.mark.parametrize("output", ["in/big.hdr", "in/big.raw.hdr", "in/big.tif", "in/big.npy"])
def test_an_export_never_makes_its_input_unreadable(output):
    imec_xml("sensor.xml")
    Path("in").mkdir()
    raw = np.full((64, 64), 333, np.uint16)
    raw.tofile("in/big.raw")
    assert run(f"demosaic in/big.raw --profile sensor.xml -o {output}") == 0
    for path in ("in/big.raw", "in"):
        assert np.array_equal([frame.data for frame in snapspec.open_frames(path, "sensor.xml")], [raw])


def calibration_with(name, data):
    with (
        zipfile.ZipFile(FORMATS / "calibration-v1.snapcal") as old,
        zipfile.ZipFile("a.snapcal", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for entry in old.namelist():
            new.writestr(entry, data if entry == name else old.read(entry))
    return "info a.snapcal"


def huge_region():
    about = json.loads(np.load(FORMATS / "calibration-v1.snapcal")["about"].tobytes())
    about |= {"region": [0, 0, 200_000, 200_000], "arrays": ["white", "tile"]}
    np.save(stored := io.BytesIO(), np.frombuffer(json.dumps(about).encode(), np.uint8))
    return calibration_with("about.npy", stored.getvalue())


def huge_array():
    np.lib.format.write_array_header_1_0(
        stored := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
    )
    return calibration_with("defects.npy", stored.getvalue())


def written(name, text, command):
    Path(name).write_text(text, newline="\n")
    return command


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (huge_region, "limit"),
        (huge_array, "damaged"),
        (lambda: written("a.hdr", "ENVI" + "\n" * 900_000, "simulate a.hdr -o out"), "not a complete"),
        (lambda: written("a.hdr", "ENVI" + " \n" * 2_000_000, "info a.hdr"), "too large"),
        (lambda: written("a.toml", "pattern = " + "[" * 100_000, "info a.toml"), "nested"),
        (lambda: written("a.toml", "a." * 100_000 + "b = 1", "info a.toml"), "nested"),
        (lambda: written("a.toml", "a = " + "{b = " * 50_000, "info a.toml"), "nested"),
    ],
)
def test_what_would_take_for_ever_is_refused_with_its_cause(make, cause, capsys):
    assert run(make()) == 1
    assert cause in capsys.readouterr().err
