"""Put an open camera through every check, and leave its settings as they were."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.base.errors import CameraLostError, SnapspecError
from snapspec.doctor import count_checks
from snapspec.doctor.checks import Finding, finding
from snapspec.doctor.count_checks import Response, Step
from snapspec.doctor.disk_check import check_disk
from snapspec.doctor.mosaic_checks import check_mosaic, position_means
from snapspec.drivers.camera import SETTINGS, START_S, Camera, Control, EndOfFramesError
from snapspec.sensor.frame import Frame, full_scale_of

FIRST_FRAME_S = START_S
"""A camera may take this long to start, and again after each change of a setting."""
STALE_FRAMES = 4
"""After a change of exposure, this many frames may still have the old one."""
MOST_QUEUED_FRAMES = 512
FRAMES_PER_STEP = 3
LONGEST_EXPOSURE_US = 100_000.0
LEAST_FPS = 2.0
"""A slower camera would take minutes to go through the exposures."""
EXPOSURE_SHARES = (1, 0.73, 0.47, 0.23, 0.11, 0.031, 1)
"""Uneven, so that the counts share no factor by chance. The return to the first shows whether the scene moved."""


def link_mends() -> tuple[str, ...]:
    """Return the mends for frames that do not arrive whole."""
    by_system = {
        "linux": "raise the USB buffer",
        "win32": "choose the High performance power plan and let Python through the firewall",
    }
    own = by_system.get(sys.platform, "use no hub")
    return "use a port of its own", own, "check a GigE camera's packet size", "lower the frame rate"


class Examination:
    """`report` gets each finding as soon as it is known."""

    def __init__(self, camera: Camera, report: Callable[[Finding], None]) -> None:
        self.camera = camera
        self.report = report
        self.picture: Frame | None = None
        """The best exposed frame so far."""
        self._touched = False
        self._clips_at = math.inf

    def run(self, seconds: float, folder: Path | None = None) -> None:
        """Stream for `seconds` to measure the rate, and write to `folder` for as long to measure the disk."""
        camera = self.camera
        self.report(finding("ok", f"Opened {camera.info.label} with the profile {camera.profile.label}."))
        for note in getattr(camera, "notes", ()):
            self.report(Finding("note", note))
        before = {name: control.value for name, control in camera.controls().items() if name in SETTINGS}
        try:
            if before.get("trigger", "off") != "off":
                self._set("trigger", "off")
            frame, fps = self._check_rate(seconds)
            self._check_pictures(frame)
        finally:
            if self._touched:
                self.report(self._restore(before))
        self.report(check_disk(folder, frame, camera.profile, fps, seconds))

    def _set(self, name: str, value: Any) -> Any:
        self._touched = True
        return self.camera.set(name, value)

    def _restore(self, before: dict[str, Any]) -> Finding:
        failed = []
        for name in filter(before.__contains__, SETTINGS):
            wanted = before[name]
            try:
                changed = not _same(self.camera.controls()[name].value, wanted)
                if changed and not _same(self.camera.set(name, wanted), wanted):
                    failed.append(f"{name} {wanted}")
            except Exception:
                # The other settings still get their turn, and the error that led here is not hidden.
                failed.append(f"{name} {wanted}")
        if failed:
            cause = f"Settings: these could not be restored: {', '.join(failed)}."
            return finding("problem", cause, "set them again", "switch the camera off and on")
        return finding("ok", "Settings: each one that the checks changed is restored.")

    def _read(self) -> Frame:
        camera = self.camera
        patience_s = camera.patience_s()
        limit_s = max(FIRST_FRAME_S, patience_s) if math.isfinite(patience_s) else FIRST_FRAME_S
        deadline = time.monotonic() + limit_s
        while time.monotonic() < deadline:
            if frame := camera.read(0.25):
                return frame
        counts = f"{camera.lost} lost and {camera.incomplete} incomplete"
        raise CameraLostError(f"No whole frame arrived in {limit_s:g} s: {counts}.", *link_mends())

    def _check_rate(self, seconds: float) -> tuple[Frame, float]:
        """Returns the last frame, and the frames a second that the camera sends, or 0 if that is not known."""
        camera = self.camera
        first = last = self.picture = self._read()
        count = 0
        start = heard = time.monotonic()
        stalled = False
        try:
            while not stalled and (time.monotonic() - start < seconds or (not count and _is_live(camera))):
                if frame := camera.read(0.1):
                    count += 1
                    last = self.picture = frame
                    heard = time.monotonic()
                else:
                    stalled = time.monotonic() - heard > camera.patience_s()
        except EndOfFramesError:
            pass
        if stalled:
            raise CameraLostError(f"The stream stalled after {count + 1} frame(s).", "check the cable", *link_mends())
        elapsed_s = heard - start
        # The camera's own clock is not upset by frames that waited in a buffer.
        if first.timestamp is not None and last.timestamp is not None and last.timestamp > first.timestamp:
            elapsed_s = last.timestamp - first.timestamp
        fps = count / max(elapsed_s, 1e-3)
        counts = f"{camera.lost} lost and {camera.incomplete} incomplete"
        summary = f"Rate: {count + 1} frames arrived at {fps:.1f} frames/s: {counts}."
        promised = _promised_fps(camera.controls())
        if camera.lost or camera.incomplete:
            self.report(finding("problem", summary, *link_mends()))
        elif not count:
            self.report(finding("note", "Rate: cannot tell from one frame."))
        elif fps < 0.8 * promised:
            cause = f"{summary} The camera's settings allow {promised:.1f} frames/s."
            self.report(finding("note", cause, "raise its bandwidth limit", "read a smaller region"))
        else:
            self.report(finding("ok", summary))
        return last, fps

    def _expose(self, control: Control, exposure_us: float, count: int) -> tuple[float, list[Frame]]:
        """The exposure that the camera took, and frames that surely have it."""
        taken_us = float(self._set("exposure_us", min(max(exposure_us, control.minimum or 1), _longest_us(control))))
        frames: list[Frame] = []
        frame = self._read()
        if frame.exposure_us is None:
            # Nothing tells old frames from new ones, so all that are waiting must go.
            for _ in range(MOST_QUEUED_FRAMES):
                if self.camera.read(0) is None:
                    break
        deadline = time.monotonic() + FIRST_FRAME_S
        for _ in range(MOST_QUEUED_FRAMES):
            agrees = frame.exposure_us is None or math.isclose(frame.exposure_us, taken_us, rel_tol=0.05, abs_tol=20)
            if agrees and not (frame.exposure_in_doubt or self.camera.outdated):
                frames.append(frame)
                if len(frames) == STALE_FRAMES + count:
                    return taken_us, frames[STALE_FRAMES:]
            elif time.monotonic() > deadline:
                break
            frame = self._read()
        raise SnapspecError(
            f"The exposure was set to {taken_us:g} µs, but the frames state {frame.exposure_us} µs.",
            "switch off automatic exposure in the camera",
        )

    def _full_scale(self, frame: Frame) -> float:
        return full_scale_of(frame, self.camera.profile.bit_depth)[0]

    def _meter(self, control: Control) -> float:
        """An exposure that puts the brightest parts of the scene well up the range, short of saturation."""
        exposure_us = control.value
        for _ in range(8):
            exposure_us, (frame,) = self._expose(control, exposure_us, 1)
            full_scale = self._full_scale(frame)
            clips_at = count_checks.clipping_level(frame, full_scale)
            if clips_at < full_scale:
                self._clips_at = clips_at
            level = float(np.percentile(frame.data[::7, ::7], 98)) / min(full_scale, self._clips_at)
            at_limit = (
                exposure_us > 0.99 * _longest_us(control) if level < 0.5 else exposure_us <= (control.minimum or 1)
            )
            if 0.5 <= level <= 0.85 or at_limit:
                break
            exposure_us *= 0.25 if level > 0.95 else 0.7 / max(level, 0.05)
        return exposure_us

    def _sweep(self, control: Control) -> tuple[list[Frame], list[Step]]:
        """One frame and the samples of each exposure, from the longest down and back."""
        longest_us = self._meter(control)
        profile = self.camera.profile
        pictures = []
        steps = []
        for share in EXPOSURE_SHARES:
            exposure_us, frames = self._expose(control, share * longest_us, FRAMES_PER_STEP)
            samples = [position_means(frame.data, profile.period).ravel() for frame in frames]
            pictures.append(frames[-1])
            steps.append(Step(exposure_us, np.array(samples)))
        return pictures, steps

    def _check_pictures(self, last: Frame) -> None:
        profile = self.camera.profile
        controls = self.camera.controls()
        self.report(_describe(last, self._full_scale(last)))
        exposure = controls.get("exposure_us")
        frames = [last]
        steps: list[Step] = []
        if not (exposure and exposure.writable and exposure.value):
            response = Response(finding("note", "Linearity: cannot tell, since the exposure cannot be set."))
        elif "fps" in controls and (controls["fps"].value or LEAST_FPS) < LEAST_FPS:
            cause = f"Linearity: not tried, since it would take minutes at less than {LEAST_FPS:g} frames/s."
            response = Response(finding("note", cause, "raise the frame rate"))
        else:
            frames, steps = self._sweep(exposure)
        picture = self.picture = frames[0]
        full_scale = max(map(self._full_scale, frames))
        clips_at = min(self._clips_at, count_checks.clipping_level(picture, full_scale))
        if steps:
            response = count_checks.check_linearity(steps, clips_at)
        pixel_format = controls.get("pixel_format")
        self.report(count_checks.check_depth(frames, full_scale, clips_at, profile.bit_depth, pixel_format))
        self.report(response.finding)
        self.report(count_checks.check_black_level(response.black_level, picture.black_level, clips_at))
        black_level = picture.black_level if response.black_level is None else response.black_level
        for result in check_mosaic(picture, profile, clips_at, black_level):
            self.report(result)


def _same(value: Any, wanted: Any) -> bool:
    if isinstance(value, float) and isinstance(wanted, float):
        return math.isclose(value, wanted, rel_tol=1e-3)
    return bool(value == wanted)


def _is_live(camera: Camera) -> bool:
    """Whether a silence will end as a stall, so that it is safe to wait for a second frame."""
    return math.isfinite(camera.patience_s())


def _longest_us(exposure: Control) -> float:
    return float(min(exposure.maximum or math.inf, max(LONGEST_EXPOSURE_US, exposure.value)))


def _promised_fps(controls: dict[str, Control]) -> float:
    values = {name: control.value for name, control in controls.items()}
    return float(min(values.get("fps") or 0, 1e6 / (values.get("exposure_us") or 1)))


def _describe(frame: Frame, full_scale: float) -> Finding:
    data = frame.data
    facts = ", ".join(f"{name} {value}" for name, value in vars(frame).items() if name != "data")
    text = (
        f"Frame: {data.shape[1]}×{data.shape[0]} {data.dtype}, with counts from {data.min()} to {data.max()} and a "
        f"mean of {data.mean():.1f}: {facts}."
    )
    if (share := (data >= full_scale).mean()) > 0.01:
        return finding("note", f"{text} {share:.0%} of the pixels are saturated.", "shorten the exposure")
    if data.max() - frame.black_level < 0.02 * full_scale:
        return finding("note", f"{text} It is nearly black.", "take off the lens cap", "lengthen the exposure")
    return finding("ok", text)
