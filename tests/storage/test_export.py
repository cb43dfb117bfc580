import dataclasses
import json
import shutil
import subprocess
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import tifffile
from spectral.io import envi

import snapspec
from snapspec.base.files import atomic
from snapspec.cli import main
from snapspec.export.batch import export
from snapspec.export.recipe import OutputRecipe
from snapspec.pipeline.options import Options
from snapspec.sensor.digest import digest_of
from tests.storage import made
from tests.warned import MISFIT, may_warn

FORMATS = Path(__file__).parents[1] / "formats"
RECIPE = OutputRecipe(Options(made.PROFILE))


@pytest.fixture
def frames(tmp_path):
    return snapspec.open_frames(made.session(tmp_path / "session", 12))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != "export.done"}


def test_spectral_python_gets_the_library_s_values_and_wavelengths(frames, tmp_path):
    export(frames, RECIPE, tmp_path / "cube é.hdr", range(3, 4))
    image = envi.open(str(tmp_path / "cube é.hdr"))
    assert np.array_equal(image[:, :, :], snapspec.demosaic(frames[3], made.PROFILE))
    assert image.bands.centers == made.PROFILE.wavelengths.tolist()
    assert np.allclose(image.bands.bandwidths, made.PROFILE.fwhm_nm, atol=1e-3)
    assert (image.bands.band_unit, image.metadata["snapspec method"]) == ("Nanometers", "ppid")


@may_warn(MISFIT)
@pytest.mark.skipif(not shutil.which("gdalinfo"), reason="needs GDAL's commands, from gdal-bin")
@pytest.mark.parametrize(("name", "opened"), [("a.hdr", "a.img"), ("a.tif", "a.tif")])
def test_gdal_gets_the_library_s_values_and_wavelengths(frames, tmp_path, name, opened):
    def run(*command, **how):
        return subprocess.run([*command, tmp_path / opened], check=True, capture_output=True, text=True, **how).stdout

    export(frames, RECIPE, tmp_path / name, range(1))
    cube, bands = snapspec.demosaic(frames[0], made.PROFILE), json.loads(run("gdalinfo", "-json"))["bands"]
    assert [float(band["metadata"][""]["wavelength"]) for band in bands] == made.PROFILE.wavelengths.tolist()
    values = run("gdallocationinfo", "-valonly", input="".join(f"{x} {y}\n" for y, x in np.ndindex(cube.shape[:2])))
    assert np.array_equal(np.array(values.split(), np.float32), cube.ravel())


@may_warn(MISFIT)
def test_smaller_outputs(frames, tmp_path):
    cube, nm = snapspec.demosaic(frames[0], made.PROFILE), made.PROFILE.wavelengths
    export(frames, OutputRecipe(RECIPE.options, bands_nm=(nm[9] + 2, nm[1]), uint16=True), tmp_path / "a.tif", range(1))
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert np.array_equal(file.asarray(), np.rint(cube[..., [1, 9]]).clip(min=0))
        assert file.asarray().dtype == np.uint16
        assert json.loads(file.pages[0].description)["wavelengths_nm"] == [nm[1], nm[9]]
    export(frames, OutputRecipe(RECIPE.options, cells=True), tmp_path / "a.npy", range(1))
    cells, band = np.load(tmp_path / "a.npy"), made.PROFILE.pattern[2, 1]
    assert cells.shape == (4, 6, 16)
    assert np.array_equal(cells[..., band], frames[0].data[::4, ::4] - 4)


@may_warn(MISFIT)
def test_uint16_reflectance_states_its_scale(frames, tmp_path):
    white = snapspec.Frame(np.full(made.SHAPE, 900, np.uint16), 0, 0, 2000, (1, 2), 0.5, 1023, 4)
    calibration = snapspec.calibrate(white, made.PROFILE)
    export(
        frames, OutputRecipe(Options(made.PROFILE, calibration=calibration), uint16=True), tmp_path / "a.hdr", range(1)
    )
    expected = snapspec.demosaic(frames[0], made.PROFILE, calibration=calibration).clip(min=0)
    assert np.allclose(envi.open(str(tmp_path / "a.hdr"))[:, :, :], expected, atol=6e-5)


def test_a_cancelled_run_resumes_to_the_same_files(frames, tmp_path):
    export(frames, RECIPE, tmp_path / "plain")
    cancel, out = threading.Event(), tmp_path / "out"
    first = export(frames, RECIPE, out, progress=lambda done, total: done == 4 and cancel.set(), cancel=cancel)
    assert (first.cancelled, first.written) == (True, 4)
    # As a kill would leave it, and with one finished file deleted since.
    (out / ".partial-0123.img").write_bytes(b"half")
    (out / "frame-000001.img").unlink()
    with (out / "export.done").open("a") as file:
        file.write("1")
    second = export(frames, RECIPE, out)
    assert (second.resumed, second.written) == (3, 9)
    assert contents(out) == contents(tmp_path / "plain")


def test_a_version_1_plan_still_resumes(tmp_path):
    frames = snapspec.open_frames(FORMATS / "session-v1")
    out = shutil.copytree(FORMATS / "export-v1", tmp_path / "out")
    summary = export(frames, OutputRecipe(Options(frames.profile), cells=True), out, form="npy")
    assert (summary.resumed, summary.written) == (1, 2)
    assert np.array_equal(np.load(out / "frame-000001.npy"), np.load(out / "frame-000000.npy") + 100)


def test_nothing_of_another_run_or_of_the_user_s_is_overwritten(frames, tmp_path):
    export(frames, RECIPE, out := tmp_path / "out", range(2), "npy")
    (out / "frame-000005.npy").write_bytes(b"mine")
    before, other = contents(out), snapspec.open_frames(made.session(tmp_path / "other" / "session", 3))
    attempts = {
        "another method": (frames, OutputRecipe(Options(made.PROFILE, "wb"))),
        "another input": (other, RECIPE),
        "000005.npy already exists": (frames, RECIPE),
    }
    for cause, (source, recipe) in attempts.items():
        with pytest.raises(snapspec.SnapspecError, match=cause):
            export(source, recipe, out, form="npy")
    assert contents(out) == before
    assert export(frames, RECIPE, out, form="npy", overwrite=True).written == 12


def test_the_raw_frames_are_safe_even_from_overwrite(tmp_path):
    for number in range(2):
        np.save(tmp_path / f"{number}.npy", made.pixels(number))
    for path in (tmp_path, tmp_path / "0.npy"):
        with pytest.raises(snapspec.SnapspecError, match="input's raw frames"):
            export(snapspec.open_frames(path), RECIPE, path, form="npy", overwrite=True)
    assert np.array_equal(np.load(tmp_path / "0.npy"), made.pixels(0))


def test_free_space_is_checked_first(frames, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=11 * 16 * 24 * 16 * 4))
    with pytest.raises(snapspec.SnapspecError, match="are free"):
        export(frames, RECIPE, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert export(frames, RECIPE, tmp_path / "out", range(11)).written == 11


def test_a_failed_write_leaves_no_half_file(frames, tmp_path, monkeypatch):
    def fail(path, *_, **__):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(tifffile, "imwrite", fail)
    with pytest.raises(snapspec.SnapspecError, match="No space left"):
        export(frames, RECIPE, tmp_path / "out", form="tif")
    assert list(contents(tmp_path / "out")) == ["export.json"]


def test_a_cluster_that_loses_a_worker_gives_the_same_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    frames = snapspec.open_frames(made.session(tmp_path / "session", 40))
    export(frames, RECIPE, tmp_path / "plain")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=str(tmp_path), **loopback
    ) as cluster:
        victim = cluster.workers[0].process.process

        def progress(done, total):
            if done == 5:
                cluster.sync(victim.kill)

        summary = export(frames, RECIPE, tmp_path / "out", scheduler=cluster.scheduler_address, progress=progress)
        assert victim.exitcode not in (None, 0)
    assert summary.written == 40
    assert contents(tmp_path / "out") == contents(tmp_path / "plain")


def test_a_resumed_export_notices_each_change_of_content(tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    for number in range(5):
        np.save(folder / f"{number}.npy", np.full((24, 24), 300 + number, np.uint16))
    profile, light, calibration = tmp_path / "sensor.toml", tmp_path / "lamp.csv", tmp_path / "a.snapcal"

    def write_files(width=40, power=2, white=800):
        profile.write_text(f"pattern = [[0, 1], [2, 3]]\nwavelengths_nm = [450, 550, 680, 800]\nfwhm_nm = {width}")
        light.write_text(f"300,1\n1000,{power}")
        made_now = snapspec.calibrate(np.full((24, 24), white, np.uint16), profile)
        facts = dataclasses.replace(made_now.facts, created="2026-01-01T00:00:00")
        snapspec.save_calibration(dataclasses.replace(made_now, facts=facts), calibration, overwrite=True)

    def run(out, frames, *more):
        status = main(
            ["render", folder, "--profile", profile, "--view", "ndvi", "-o", tmp_path / out, "--frames", frames, *more]
        )
        return status, capsys.readouterr().err

    write_files()
    lit, calibrated = ("lit", ":", "--light", light), ("calibrated", ":", "--calibration", calibration)
    for out, _, *more in (lit, calibrated):
        assert run(out, "0:3", *more)[0] == 0
    before = contents(tmp_path / "lit")
    for change, arguments, cause in (
        ({"width": 41}, lit, "profile"),
        ({"power": 3}, lit, "light"),
        ({"white": 801}, calibrated, "calibration"),
    ):
        write_files(**change)
        status, said = run(*arguments)
        assert status == 1 and f"another {cause}" in said
    write_files()
    np.save(folder / "1.npy", np.full((24, 24), 200, np.uint16))
    assert "frame 1 has changed" in run(*lit)[1] and contents(tmp_path / "lit") == before
    np.save(folder / "1.npy", np.full((24, 24), 301, np.uint16))
    assert run(*lit)[0] == run(*calibrated)[0] == 0


def test_a_version_2_plan_still_resumes(tmp_path):
    frames = snapspec.open_frames(FORMATS / "session-v1")
    out = shutil.copytree(FORMATS / "export-v2", tmp_path / "out")
    summary = export(frames, OutputRecipe(Options(frames.profile, light="a"), cells=True), out, form="npy")
    assert (summary.resumed, summary.written) == (1, 2)


@pytest.mark.parametrize("method", ["ppid", "wb"])
def test_a_second_export_into_a_folder_waits_for_the_first(frames, tmp_path, method):
    export(frames, RECIPE, tmp_path / "plain")
    waiting, seconds = threading.Event(), []
    with ThreadPoolExecutor(1) as pool:

        def progress(done, total):
            if done == 1:
                recipe = OutputRecipe(Options(made.PROFILE, method))
                seconds.append(pool.submit(export, frames, recipe, tmp_path / "out", on_wait=waiting.set))
                assert waiting.wait(60)

        export(frames, RECIPE, tmp_path / "out", range(6), progress=progress)
    if method == "wb":
        assert "another method" in str(seconds[0].exception())
    else:
        assert (seconds[0].result().resumed, seconds[0].result().written) == (6, 6)
        assert contents(tmp_path / "out") == contents(tmp_path / "plain") | {
            "export.json": contents(tmp_path / "out")["export.json"]
        }


def test_an_export_leaves_another_s_unfinished_file_alone(frames, tmp_path):
    with atomic(tmp_path / "out" / "figure.png") as partial:
        partial.write_bytes(b"mine")
        export(frames, RECIPE, tmp_path / "out", range(2))
    assert (tmp_path / "out" / "figure.png").read_bytes() == b"mine"


def test_a_digest_ignores_the_last_bits_of_a_curve_and_nothing_more():
    curve = np.array([0.0, 1e-60, 0.3, 1.0, 1e60])
    nudged = (np.nextafter(curve, way) * (curve > 0) for way in (0, np.inf))
    assert {digest_of(each) for each in nudged} == {digest_of(curve)}
    for position in range(1, 5):
        assert digest_of(curve * np.where(np.arange(5) == position, 1.00001, 1)) != digest_of(curve)
