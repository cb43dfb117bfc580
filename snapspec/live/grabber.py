"""The one thread that talks to a camera. It feeds the recorder, and keeps the newest frame for the preview."""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Literal, TypeVar

from snapspec.base.errors import CameraLostError, Message, PluginError, SnapspecError, describe
from snapspec.drivers import exposure as exposing
from snapspec.drivers.camera import STALL_S, Camera, Control, settings_of
from snapspec.drivers.hardware import Hardware
from snapspec.live import metering
from snapspec.live.recorder import PreTrigger, Recorder
from snapspec.sensor.frame import Box, Frame

LONGEST_READ_S = 0.25
"""One read counts as no more silence than this. If it took longer, the computer was busy or asleep."""
RETRY_S = 0.5
WAITING = "Waiting for it to return."
MAX_ROUNDS = 20
T = TypeVar("T")


def _sentence(error: BaseException) -> str:
    """Word an error without the mends that name an option, since a camera that is reconnecting can be given none."""
    return describe(error, lambda option: None).removesuffix(".") + "."


def _why_silent(camera: Camera, silent_s: float) -> str:
    if camera.starting:
        cause = f"{camera.info.label} has sent no whole frame in the {silent_s:.0f} s since it was started."
        return Message.of(cause, "check its cable", "run snapspec doctor")
    return f"{camera.info.label} has stopped sending whole frames."


class SelfMetering(Camera):
    """A rig, whose cameras each need an exposure of their own."""

    exposure_note = ""

    def meter(self, mode: Literal["off", "once", "continuous"], box: Box | None) -> bool:
        """Called with every frame. Returns True when "once" has settled, and this frame has its exposures."""
        raise NotImplementedError


class Grabber:
    """Other threads read its attributes, and send it work through `call`."""

    def __init__(
        self,
        opener: Callable[[str | None], Camera],
        on_frame: Callable[[], None] = lambda: None,
        recorder: Recorder | None = None,
        meter_first: bool = False,
    ) -> None:
        """`opener` gets None at first, and the camera's exact source when it must be opened again.

        With `meter_first`, a real camera whose first picture is black or burnt out is given a better exposure.
        """
        self._meter_first = meter_first
        self._opener = opener
        self._on_frame = on_frame
        self.opened: Future[Camera] = Future()
        self.camera: Camera | None = None
        self.controls: dict[str, Control] = {}
        self.newest: tuple[int, Frame, float] | None = None
        """How many frames have come, the last of them, and its arrival on the performance counter."""
        self.acquired = 0
        self.fault = ""
        self.starting = False
        """The first frame is taking longer than a stall would, but there is no reason yet to give up."""
        self.recorder = recorder
        self.pre_trigger = PreTrigger()
        self.auto_exposure: Literal["off", "once", "continuous"] = "off"
        self._metered: Box | None = None
        self._settling: list[Future[None]] = []
        self.exposure_note = ""
        self._rounds = 0
        self._earlier_faults = 0, 0
        self._written: dict[str, Any] = {}
        self._collectors: list[tuple[int, list[Frame], Future[list[Frame]]]] = []
        self._work: queue.SimpleQueue[tuple[Callable[[Camera], Any], Future[Any]]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._patience_s = STALL_S
        self._heard = 0.0
        self._skip = 0
        self._metered_at = 0.0
        self._thread = threading.Thread(target=self._run, name="snapspec-grab", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        return self._earlier_faults[0] + (camera.lost if (camera := self.camera) else 0)

    @property
    def incomplete(self) -> int:
        return self._earlier_faults[1] + (camera.incomplete if (camera := self.camera) else 0)

    @property
    def finished(self) -> bool:
        return not self._thread.is_alive()

    def call(self, work: Callable[[Camera], T]) -> Future[T]:
        """Run `work` on the grab thread, between two frames."""
        self._work.put((work, future := Future[T]()))
        if not self._thread.is_alive():
            self._serve(None)
        return future

    def set(self, name: str, value: Any) -> Future[Any]:
        return self.call(lambda camera: self._changed(camera, camera.set(name, value)))

    def set_feature(self, name: str, value: Any) -> Future[Any]:
        def write(camera: Camera) -> Any:
            got = camera.set_feature(name, value)
            if value is not None:
                self._written[name] = got
            return self._changed(camera, got)

        return self.call(write)

    def collect(self, count: int) -> Future[list[Frame]]:
        """The next `count` frames, after every change asked for so far."""
        future: Future[list[Frame]] = Future()
        return self._begin(lambda _: self._collectors.append((count, [], future)), future)

    def _begin(self, start: Callable[[Camera], None], future: Future[T]) -> Future[T]:
        """Start work that takes several frames. `future` fails if `start` does."""
        self.call(start).add_done_callback(
            lambda done: future.set_exception(error) if (error := done.exception()) else None
        )
        return future

    def expose_once(self, box: Box | None = None) -> Future[None]:
        """Meter a part of the sensor, or all of it. Done when the newest frame has the exposure that was found."""
        future: Future[None] = Future()

        def start(_: Camera) -> None:
            self._metered = box
            self.auto_exposure = "once"
            self.exposure_note = ""
            self._rounds = 0
            self._settling.append(future)

        return self._begin(start, future)

    def record(self, recorder: Recorder) -> None:
        def start(_: Camera) -> None:
            recorder.add_earlier(self.pre_trigger.take())
            self.recorder = recorder

        # With the camera away, the recorder waits for its return.
        self.call(start).add_done_callback(lambda _: setattr(self, "recorder", recorder))

    def _changed(self, camera: Camera, result: T) -> T:
        self.controls = camera.controls()
        self._patience_s = camera.patience_s()
        self._heard = time.monotonic()
        return result

    def _serve(self, camera: Camera | None) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                work, future = self._work.get_nowait()
                try:
                    if camera is None:
                        raise SnapspecError("The camera is not connected.")
                    future.set_result(work(camera))
                except Exception as error:
                    future.set_exception(error)

    def _meter(self, camera: Camera, frame: Frame) -> None:
        control = self.controls.get("exposure_us")
        now = time.monotonic()
        if control is None:
            self.auto_exposure = "off"
            return
        # Frames that were under way still have the exposure from before the last change.
        stale = abs(frame.exposure_us / control.value - 1) > 0.02 if frame.exposure_us else True
        if (stale and self._skip > 0) or now < self._metered_at:
            self._skip -= 1
            return
        roi = self._metered and self._metered.moved(-frame.origin[0], -frame.origin[1])
        wanted = metering.next_exposure(frame, camera.profile, control.value, roi)
        self._rounds = self._rounds + 1
        if self.auto_exposure == "once" and self._rounds > MAX_ROUNDS:
            self.auto_exposure = "off"
            self.exposure_note = "The exposure does not settle. Is the light steady?"
            return
        allowed = min(max(wanted, control.minimum), min(control.maximum, 1e6))
        if wanted != control.value and self._changed(camera, camera.set("exposure_us", allowed)) != control.value:
            self._skip = 3
            return
        limit = "longest: add light" if wanted > control.value else "shortest: dim the light"
        self.exposure_note = "" if wanted == control.value else f"The exposure is at its {limit}."
        self._metered_at = now + 0.1
        if self.auto_exposure == "once":
            self.auto_exposure = "off"
            self._metered_at = 0.0

    def _let_it_meter(self, camera: SelfMetering) -> None:
        if camera.meter(self.auto_exposure, self._metered):
            self.auto_exposure = "off"
        self.exposure_note = camera.exposure_note
        self.controls = camera.controls()

    def _mend_first_picture(self, camera: Camera, frame: Frame) -> bool:
        self._meter_first = False
        control = self.controls.get("exposure_us")
        busy = self.recorder or self._collectors or self.auto_exposure != "off" or math.isinf(self._patience_s)
        if busy or not (isinstance(camera, Hardware) and control and control.writable) or camera.exposure_was_set:
            return False
        if not exposing.is_useless(frame, camera.profile):
            return False
        self.exposure_note = self._changed(camera, exposing.find_first_exposure(camera))
        return True

    def _deliver(self, camera: Camera, frame: Frame) -> None:
        self.acquired = self.acquired + 1
        self.fault = ""
        self._heard = time.monotonic()
        self.newest = self.acquired, frame, time.perf_counter()
        self._on_frame()
        if self.recorder and self.recorder.accepting:
            self.recorder.write(frame)
        else:
            self.pre_trigger.add(frame)
        if frame.exposure_in_doubt or camera.outdated:
            return  # It is no use to a calibration or to the meter.
        if self._meter_first and self._mend_first_picture(camera, frame):
            return
        for collector in list(self._collectors):
            count, frames, future = collector
            frames.append(frame)
            if len(frames) == count:
                self._collectors.remove(collector)
                future.set_result(frames)
        if isinstance(camera, SelfMetering):
            self._let_it_meter(camera)
        elif self.auto_exposure != "off":
            self._meter(camera, frame)
        elif "position" in self.controls:
            self.controls = camera.controls()
        while self._settling and self.auto_exposure != "once":
            self._metered = None
            self._rounds = 0
            self._settling.pop().set_result(None)

    def _stream(self, camera: Camera) -> None:
        while not self._stopping.is_set():
            self._serve(camera)
            refusal = ""
            asked = time.monotonic()
            try:
                if frame := camera.read(0.02):
                    self._deliver(camera, frame)
                elif "position" in self.controls:
                    self.controls = camera.controls()
            except CameraLostError:
                raise
            except SnapspecError as error:
                refusal = error.message
                self.fault = refusal
                self._stopping.wait(0.02)
            now = time.monotonic()
            held_up_s = max(now - asked - LONGEST_READ_S, 0.0)
            self._heard = min(self._heard + held_up_s, now)
            silent_s = now - self._heard
            self.starting = camera.starting and silent_s > self._patience_s
            if silent_s > self._patience_s + camera.grace_s():
                raise CameraLostError(refusal or _why_silent(camera, silent_s))

    def _reopen(self, source: str) -> Camera | None:
        settings = settings_of(self.controls)
        while not self._stopping.wait(RETRY_S):
            self._serve(None)
            camera = None
            try:
                camera = self._opener(source)
                for name, value in self._written.items():
                    with contextlib.suppress(SnapspecError):
                        camera.set_feature(name, value)
                for name, value in settings.items():
                    if (control := camera.controls().get(name)) and control.writable and control.value != value:
                        camera.set(name, value)
                return camera
            except Exception as error:
                # A camera that is merely still away refuses in the usual way, and its first fault stays in view.
                if not isinstance(error, SnapspecError) or isinstance(error, PluginError):
                    self.fault = f"The camera cannot be opened again. {_sentence(error)} Still trying."
                if camera:
                    self._release(camera)
        return None

    def _release(self, camera: Camera) -> None:
        try:
            camera.close()
        except Exception as error:
            self.fault = f"The camera was not released cleanly. {_sentence(error)}"

    def _run(self) -> None:
        try:
            self._keep_streaming()
        except Exception as error:
            self.fault = f"Frames have stopped for good. {_sentence(error)}"
            if self.recorder:
                self.recorder.stop()
        self._serve(None)

    def _keep_streaming(self) -> None:
        try:
            camera: Camera | None = self._opener(None)
        except Exception as error:
            self.opened.set_exception(error)
            camera = None
        while camera:
            try:
                self.camera = self._changed(camera, camera)
                if math.isinf(self._patience_s):
                    self.fault = ""  # It waits for a trigger, so no frame will come to show that it is back.
                if not self.opened.done():
                    self.opened.set_result(camera)
                self._stream(camera)
            except Exception as error:
                self.fault = f"{_sentence(error)} {WAITING}"
                if not self.opened.done():
                    self.opened.set_exception(error)
                    self._stopping.set()
                elif self.recorder and self.recorder.accepting:
                    self.recorder.mark(f"Camera lost: {describe(error)}")
            self._earlier_faults = (self.lost, self.incomplete)
            self.camera = None
            self.starting = False
            self._release(camera)
            waiting: list[Future[Any]] = [*self._settling, *(collector[2] for collector in self._collectors)]
            self._settling = []
            self._collectors = []
            for future in waiting:
                future.set_exception(SnapspecError("The camera stopped before it sent the frames."))
            camera = self._reopen(camera.info.source)

    def stop(self) -> None:
        """Ask the thread to release the camera and end."""
        self._stopping.set()

    def close(self) -> None:
        self.stop()
        self._thread.join()
