"""`snapspec record`."""

import contextlib
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import Annotated

import typer

from snapspec.base.errors import SnapspecError, worded
from snapspec.cli import flags
from snapspec.cli.inputs import box_from
from snapspec.drivers.camera import Camera
from snapspec.drivers.playback import PlaybackCamera
from snapspec.drivers.sources import configure, open_camera, scheme_of
from snapspec.inputs.options import kept_and_given, load_calibration
from snapspec.live.grabber import WAITING, Grabber
from snapspec.live.recorder import Recorder
from snapspec.pipeline.options import is_none
from snapspec.readers.hints import Hints


@contextlib.contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Ctrl-C and a polite kill both end the recording cleanly."""
    asked = threading.Event()
    kinds = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {kind: signal.signal(kind, lambda *_: asked.set()) for kind in kinds}
    try:
        yield asked
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


def _marks_from_keyboard(recorder: Recorder) -> None:
    for line in sys.stdin:
        recorder.mark(line.strip() or "mark")


def _watch(grabber: Grabber, recorder: Recorder, stop: threading.Event, reconnect_s: float) -> str:
    """Returns the camera's fault if that is what ended the recording."""
    fault = ""
    sound_at = time.monotonic()
    said_starting = False
    while recorder.accepting and not stop.is_set():
        time.sleep(0.05)
        if grabber.starting and not said_starting:
            typer.echo("The camera is starting. Waiting for its first frame…", err=True)
        said_starting = grabber.starting
        latest = grabber.fault
        if not latest:
            sound_at = time.monotonic()
        elif time.monotonic() - sound_at > reconnect_s or (latest.endswith(WAITING) and not grabber.acquired):
            return worded(latest, flags.as_flag).removesuffix(WAITING).strip()
        elif latest != fault and grabber.acquired:
            flags.warn(latest)
        fault = latest
        if sys.stderr.isatty():
            typer.echo(f"\r{recorder.status():<79}", err=True, nl=False)
    if sys.stderr.isatty():
        typer.echo(err=True)
    return ""


@flags.with_options("correct", "demosaic", "estimate", "view")
def record(
    source: flags.Source,
    output: flags.Output,
    frames: Annotated[int | None, typer.Option(help="Stop after this many frames.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    interval: Annotated[float | None, typer.Option(metavar="S", help="Time-lapse: one frame per interval.")] = None,
    pre_trigger: Annotated[float, typer.Option(metavar="S", help="Start on Enter, with the seconds before it.")] = 0,
    reconnect: Annotated[float, typer.Option(metavar="S", help="Wait this long for a lost camera, or inf.")] = 60,
    notes: Annotated[str, typer.Option(help="Kept in the session.")] = "",
    exposure: flags.Exposure = None,
    gain: flags.Gain = None,
    fps: flags.Fps = None,
    pixel_format: flags.PixelFormat = None,
    region: flags.Region = None,
    trigger: Annotated[str | None, typer.Option(help="A hardware trigger line, such as Line1.")] = None,
    features: flags.Features = None,
    profile: flags.Profile = None,
    filter_set: flags.FilterSet = None,
    *,
    given: flags.Given,
    cti: flags.Cti = None,
    scene: flags.Scene = None,
    topic: flags.Topic = None,
) -> None:
    """Record every raw frame to a new session folder. Type a line to set a mark; Ctrl-C stops.

    The frames stay raw. The session keeps the calibration and the other processing options that are given.
    """
    if not 0 <= pre_trigger < math.inf:
        raise SnapspecError(f"--pre-trigger takes 0 seconds or more, not {pre_trigger:g}.")
    if not reconnect >= 0:
        raise SnapspecError(f"--reconnect takes 0 seconds or more, not {reconnect:g}.")
    box = box_from(region, "--region")
    settings = {"pixel_format": pixel_format, "region": box, "exposure_us": exposure, "gain_db": gain, "fps": fps}
    hints = Hints(topic=topic)
    with open_camera(source, profile, filter_set, cti or (), scene, hints) as camera, _interruption() as stop:
        for note in configure(camera, settings | {"trigger": trigger}, features or ()) + getattr(camera, "notes", []):
            flags.warn(note)
        if isinstance(camera, PlaybackCamera):
            given = {"calibration": camera.frames.calibration_path} | kept_and_given(camera.frames, given)
        named = given.pop("calibration", camera.profile.calibration_path)  # A live rig names its own.
        references = load_calibration(named, camera.profile, exposure) if named and not is_none(named) else None
        recorder = Recorder(
            output,
            camera,
            frames=frames,
            seconds=seconds,
            interval_s=interval,
            notes=notes,
            calibration=references,
            **given,
        )

        def opener(again: str | None) -> Camera:
            return open_camera(again, camera.profile, cti=cti or ()) if again else camera

        fault = ""
        with recorder:
            if not scheme_of(source):
                for frame in camera:
                    if stop.is_set() or not recorder.write(frame, wait=True):
                        break
            else:
                with contextlib.closing(Grabber(opener, recorder=None if pre_trigger else recorder)) as grabber:
                    if pre_trigger:
                        grabber.pre_trigger.seconds = pre_trigger
                        typer.echo("Armed. Press Enter to start.", err=True)
                        (waiting := threading.Thread(target=sys.stdin.readline, daemon=True)).start()
                        while waiting.is_alive() and not stop.is_set():
                            waiting.join(0.05)
                        grabber.record(recorder)
                    if sys.stdin and sys.stdin.isatty():
                        threading.Thread(target=_marks_from_keyboard, args=[recorder], daemon=True).start()
                    fault = _watch(grabber, recorder, stop, reconnect)
    count = "1 frame" if recorder.frames == 1 else f"{recorder.frames} frames"
    typer.echo(f"Recorded {count}, {math.ceil(recorder.bytes / 1e6)} MB, to {output}. Lost: {recorder.lost}.")
    if recorder.lost:
        flags.warn(f"{recorder.lost} frames were lost; snapspec info lists them. Lower --fps, or use a faster disk.")
    if recorder.unpaired:
        typer.echo(f"{recorder.unpaired} frames found no partner in the rig. They are in their cameras' sessions.")
    if recorder.restarts:
        flags.warn(f"The camera was restarted {recorder.restarts} time(s), leaving pauses; snapspec info lists them.")
    if fault:
        raise SnapspecError(f"{fault} The recording has ended, and its frames are kept.")
