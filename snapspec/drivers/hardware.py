"""What the drivers of real cameras share: limits, read-back, counting, and settings that are true of each frame."""

import abc
import atexit
import collections
import contextlib
import dataclasses
import itertools
import math
import threading
import time
import weakref
from collections.abc import Iterator
from typing import Any

from snapspec.base.errors import CameraLostError, SnapspecError
from snapspec.drivers.camera import Camera, CameraInfo, Control
from snapspec.drivers.limits import check_taken, fitted
from snapspec.drivers.lost_frames import missing_between
from snapspec.sensor.frame import Box, Frame

PROBE_S = 0.4
"""After this much silence the camera is asked whether it is there: an unplug sends no event."""
DOUBTED_FRAMES = 3
"""Cameras do not say reliably which frame a change reached: one may be exposing, one reading out and one in transit."""
SETTLING_FRAMES = 32
"""If frames state another exposure than the one set for longer than this, the camera cannot give that one."""
DARK_US = 50
FIRST_EXPOSURE_US = 5000.0
"""A camera that opens at less than `DARK_US`, as xiSpec does, is given this until it has been metered."""
_streams = itertools.count(1)
MAX_BUFFERS = 128
BUFFER_BYTES = 256 * 2**20
_open: "weakref.WeakSet[Hardware]" = weakref.WeakSet()


@atexit.register
def _close_all() -> None:
    for camera in list(_open):
        camera.close()


class Hardware(Camera):
    """Exposure and gain change while the camera runs free. For any other change, acquisition stops and starts again.

    It first starts with the first read or trigger setting, so that no frame precedes the opening settings.
    """

    faults: tuple[type[Exception], ...]
    """What the vendor's library raises."""
    region_names: tuple[str, str, str, str]
    """The driver's names for x, y, width and height."""

    def __init__(self, info: CameraInfo) -> None:
        self.info = info
        self.notes: list[str] = []
        """What was changed on opening."""
        self.opened_dark = self.exposure_was_set = False
        self.chosen_fps: float | None = None
        """The rate that was set, if one was. Otherwise the camera's own follows its exposure."""
        self._lock = threading.RLock()
        self._running = self._closed = False
        self._waiting: collections.deque[Frame] = collections.deque()
        self._last: tuple[Frame, int] | None = None
        """The newest frame, and `incomplete` as it was then."""
        self._stream = 0
        self._settling = self._doubted = 0
        """How many of the next frames the latest change may not have reached."""
        self._gain_changed = False
        self._stated_us: float | None = None
        """The exposure that the frame just fetched carries with it. `_fetch` sets this."""
        self._statements_hold = False
        self._started_at = self._heard = 0.0
        self._sensor = (0, 0)
        self._temperature: tuple[float, float | None] = 0.0, None
        _open.add(self)

    @abc.abstractmethod
    def _describe(self, name: str) -> Control | None:
        """One of the vendor's own settings, read afresh."""

    @abc.abstractmethod
    def _put(self, name: str, value: Any) -> None: ...

    @abc.abstractmethod
    def _controls(self) -> dict[str, Control]: ...

    @abc.abstractmethod
    def _apply(self, name: str, value: Any) -> None:
        """Write one of the controls, other than the region."""

    @abc.abstractmethod
    def _start(self) -> None: ...

    @abc.abstractmethod
    def _note_settings(self) -> None:
        """Read the exposure and the gain, to label the frames that follow."""

    @abc.abstractmethod
    def _changes_live(self, name: str) -> bool:
        """Whether the exposure, or the gain, can be written during acquisition."""

    @abc.abstractmethod
    def _stop(self) -> None: ...

    @abc.abstractmethod
    def _fetch(self, wait_s: float) -> Frame | None:
        """Wait for a frame for about this long, without the GIL."""

    @abc.abstractmethod
    def _answers(self) -> bool: ...

    @abc.abstractmethod
    def _release(self) -> None: ...

    def _halt(self) -> None:
        """Stop exposing but keep the buffers, where that can be done, so that stopping discards no frame."""

    def _mend_silence(self, silent_s: float) -> None:
        """No whole frame has come in this long since the start. A driver may know of a cause."""

    def _value(self, name: str, default: Any = None) -> Any:
        control = self._describe(name)
        return default if control is None or control.value is None else control.value

    def _write(self, name: str, value: Any) -> Any:
        """Write one of the vendor's settings within its limits, and read it back."""
        control = self._describe(name)
        if control is None:
            raise SnapspecError(f"{self.info.label} has no feature called {name}.")
        wanted = fitted(control, value)
        if wanted != control.value:
            if not control.writable:
                raise SnapspecError(f"{name} is read-only on {self.info.label}.")
            self._put(name, wanted)
        check_taken(control, wanted, got := self._value(name))
        return got

    def _prefer(self, name: str, value: Any) -> None:
        """Write a setting that the camera can do without."""
        with contextlib.suppress(SnapspecError, *self.faults):
            self._write(name, value)

    def _insist(self, name: str, value: Any, harm: str) -> None:
        """Switch off something that would make the numbers wrong, or refuse the camera."""
        found = self._value(name, value)
        if found == value:
            return
        self._prefer(name, value)
        if self._value(name) != value:
            raise SnapspecError(
                f"{self.info.label} keeps {name} at {found}, which {harm}. Set it to {value} in the vendor's tool."
            )
        self.notes.append(f"{name} was {found} and is now {value}: it {harm}.")

    def _leave_the_dark(self) -> None:
        exposure = self._controls().get("exposure_us")
        if exposure and exposure.writable and exposure.value < DARK_US:
            with contextlib.suppress(SnapspecError, *self.faults):
                self._apply("exposure_us", FIRST_EXPOSURE_US)
                self.opened_dark = True
                self.notes.append(f"The exposure was {exposure.value:g} µs, which is usually black, and was raised.")

    def _measure_sensor(self) -> None:
        """The largest size depends on the offsets, on some cameras, so it is read with both at 0."""
        x, y, width, height = self.region_names
        offsets = {name: self._value(name, 0) for name in (x, y)}
        for name in offsets:
            self._prefer(name, 0)
        across = self._describe(width)
        down = self._describe(height)
        self._sensor = (across.maximum, down.maximum) if across and down else (0, 0)
        for name, offset in offsets.items():
            self._prefer(name, offset)

    def _region(self) -> dict[str, Control]:
        x, y, width, height = map(self._describe, self.region_names)
        if not (width and height):
            return {}
        value = Box(x.value if x else 0, y.value if y else 0, width.value, height.value)
        room = (self._sensor[0] - width.minimum if x else 0, self._sensor[1] - height.minimum if y else 0)
        step = Box(*(part.step or 1 if part else 1 for part in (x, y, width, height)))
        least = Box(0, 0, width.minimum, height.minimum)
        most = Box(*room, *self._sensor)
        return {"region": Control("region", value, least, most, step, writable=width.writable)}

    def _set_region(self, value: Any) -> None:
        try:
            box = Box(*map(int, value))
        except (TypeError, ValueError, OverflowError):
            raise SnapspecError(f"A region is four whole numbers, x, y, width and height, not '{value}'.") from None
        for axis in (0, 1):
            offset, size = self.region_names[axis::2]
            movable = self._describe(offset) is not None
            # Offset and size limit each other.
            if movable:
                self._write(offset, 0)
            self._write(size, box[axis + 2])
            if movable:
                self._write(offset, min(box[axis], self._sensor[axis] - self._value(size)))

    def _temperature_c(self, *names: str) -> float | None:
        """Read once a second, since it takes a round trip to the camera."""
        if time.monotonic() >= self._temperature[0]:
            value = None
            with contextlib.suppress(*self.faults):
                value = next((found for found in map(self._value, names) if found is not None), None)
            self._temperature = time.monotonic() + 1, value
        return self._temperature[1]

    def _require_software_trigger(self, armed: bool) -> None:
        if not armed:
            raise SnapspecError(f"{self.info.label} is not waiting for a software trigger.", "set its trigger first")
        self._run()

    def _lost(self) -> CameraLostError:
        return CameraLostError(f"{self.info.label} no longer answers.", "check its cable and its power")

    @contextlib.contextmanager
    def _guarded(self, action: str) -> Iterator[None]:
        with self._lock:
            # The vendors' libraries crash the process when a closed camera is touched.
            if self._closed:
                raise SnapspecError(f"{self.info.label} is closed.", "open it again")
            try:
                yield
            except CameraLostError:
                raise
            except Exception as error:
                if not isinstance(error, (SnapspecError, *self.faults)):
                    raise
                if not self._answers():
                    raise self._lost() from error
                if isinstance(error, SnapspecError):
                    raise
                raise SnapspecError(f"{self.info.label} could not {action}: {reason(error)}.") from error

    def _run(self) -> None:
        if not self._running:
            self._stream = next(_streams)
            self._doubted = 0
            self._started_at = self._heard = time.perf_counter()
            try:
                self._note_settings()
                self._start()
            except BaseException:
                with contextlib.suppress(*self.faults):
                    self._stop()
                raise
            self._running = True
            self.starting = True

    def _next(self, wait_s: float) -> Frame | None:
        frame = self._fetch(wait_s)
        if frame is None:
            return None
        frame = self._labelled(frame)
        if self._last:
            last, incomplete_then = self._last
            self.lost += max(missing_between(last, frame) - (self.incomplete - incomplete_then), 0)
        self._last = frame, self.incomplete
        self._heard = time.perf_counter()
        self.starting = False
        return frame

    def _labelled(self, frame: Frame) -> Frame:
        """Give a frame its stream, and the exposure that it states or else a mark if that is in doubt."""
        in_doubt = self.outdated = self._doubted > 0
        self._doubted = max(self._doubted - 1, 0)
        self._settling -= 1
        exposure_us = frame.exposure_us
        if exposure_us and self._stated_us:
            agrees = math.isclose(self._stated_us, exposure_us, rel_tol=0.05, abs_tol=DARK_US)
            # A camera may state it in a unit of its own, so it must first agree with an exposure that is known.
            self._statements_hold |= agrees and not in_doubt and exposure_us > 10 * DARK_US
            if self._statements_hold:
                exposure_us = self._stated_us
                in_doubt &= self._gain_changed
                self.outdated |= not agrees and self._settling > 0
        return dataclasses.replace(frame, stream=self._stream, exposure_us=exposure_us, exposure_in_doubt=in_doubt)

    def _keep_arrived(self) -> None:
        """Before a change: frames that have arrived are kept, with the settings that they were taken with."""
        for _ in range(MAX_BUFFERS):
            damaged = self.incomplete
            if frame := self._next(0):
                self._waiting.append(frame)
            elif self.incomplete == damaged:
                break
        while len(self._waiting) > MAX_BUFFERS:
            self._waiting.popleft()
            self.lost += 1

    @contextlib.contextmanager
    def _paused(self, action: str) -> Iterator[None]:
        with self._guarded(action):
            resume = self._running
            if resume:
                self._halt()
                self._keep_arrived()
                self._running = False
                self._stop()
            try:
                yield
            finally:
                if resume:
                    self._run()

    def read(self, timeout_s: float) -> Frame | None:
        # On Windows, before Python 3.13, time.monotonic moves in steps of 15.6 ms.
        deadline = time.perf_counter() + timeout_s
        while True:
            with self._guarded("deliver a frame"):
                if self._waiting:
                    self.outdated = True
                    return self._waiting.popleft()
                self._run()
                if frame := self._next(min(max(deadline - time.perf_counter(), 0), 0.05)):
                    return frame
                if time.perf_counter() - self._heard > PROBE_S:
                    if not self._answers():
                        raise self._lost()
                    self._heard = time.perf_counter()
                    if self.starting:
                        self._mend_silence(self._heard - self._started_at)
            if time.perf_counter() >= deadline:
                return None

    def rest(self) -> None:
        """Stop until the next read, and forget the frames so far, as if none had been taken."""
        with self._guarded("stop"):
            if self._running:
                self._running = self.starting = False
                self._stop()
            self._waiting.clear()
            self._last = None
            self.lost = self.incomplete = 0

    def controls(self) -> dict[str, Control]:
        with self._guarded("report its settings"):
            return self._controls() | self._region()

    def set(self, name: str, value: Any) -> Any:
        controls = self.controls()
        if name not in controls:
            raise SnapspecError(f"{self.info.label} has no {name} setting. It has: {', '.join(controls) or 'none'}.")
        control = controls[name]
        if name == "pixel_format" and str(value).strip().lower() not in map(str.lower, control.choices):
            raise SnapspecError(
                f"The pixel format {value} cannot be used on {self.info.label}. "
                f"Choose from: {', '.join(control.choices)}."
            )
        if control.choices:
            value = fitted(control, value)
        elif name != "region":
            # Refuses what is not a number. The limits are applied on writing, as they may have moved by then.
            fitted(control, value)
        if name == "exposure_us":
            self.exposure_was_set = True
        elif name == "fps":
            self.chosen_fps = fitted(control, value)
        free_running = self._running and ("trigger" not in controls or controls["trigger"].value == "off")
        live = name in ("exposure_us", "gain_db") and free_running
        if live and self._set_live(name, value, control):
            return self.controls()[name].value
        with self._paused(f"set {name} to {value}"):
            if name == "region":
                self._set_region(value)
            else:
                self._apply(name, value)
            if name == "trigger" and value != "off":
                self._run()
        return self.controls()[name].value

    def _set_live(self, name: str, value: Any, before: Control) -> bool:
        """Returns False if the camera does not allow it."""
        with self._guarded(f"set {name} to {value}"):
            if not self._changes_live(name):
                return False
            self._keep_arrived()
            try:
                self._apply(name, value)
            except self.faults:
                return False
            finally:
                # A write that fails may still have reached the camera.
                self._note_settings()
                if self._controls()[name].value != before.value:
                    self._doubt(name)
            return True

    def _doubt(self, name: str) -> None:
        """Mark whatever arrived during the write, which on a busy computer can be many frames, and the next few."""
        self._gain_changed = name == "gain_db" or (self._gain_changed and self._doubted > 0)
        self._doubted = MAX_BUFFERS
        self._keep_arrived()
        self._doubted = DOUBTED_FRAMES
        self._settling = SETTLING_FRAMES

    def close(self) -> None:
        # Set before waiting for the lock, so that a thread that is reading lets go of it.
        was_closed = self._closed
        self._closed = True
        with self._lock:
            if not was_closed:
                self._waiting.clear()
                self._release()

    def __del__(self) -> None:
        self.close()


def reason(error: BaseException) -> str:
    """A vendor library's message on one line, without the place in its source."""
    text = " ".join(str(error).split())
    return text.partition(" : ")[0].partition(" (file ")[0].rstrip(". ") or type(error).__name__
