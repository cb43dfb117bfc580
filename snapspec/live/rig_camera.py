"""Several live cameras as one. Each has a grab thread of its own, which waits for it if it is unplugged."""

import contextlib
import dataclasses
import functools
import math
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Literal, TypeVar

from snapspec.base.errors import SnapspecError, choose
from snapspec.base.files import PathLike, existing
from snapspec.drivers.camera import START_S, Camera, CameraInfo, Control
from snapspec.drivers.registry import register_camera
from snapspec.drivers.sources import configure, open_camera
from snapspec.live.grabber import Grabber, SelfMetering
from snapspec.live.metering import metered_box
from snapspec.live.pairing import Pairer
from snapspec.pipeline.declaration import read_number
from snapspec.readers.rig_file import CameraEntry, RigFile, read_rig
from snapspec.sensor.frame import Box, Frame
from snapspec.sensor.profile import Profile
from snapspec.sensor.rig import Member, RigProfile, rig_frame, rig_profile

T = TypeVar("T")


class RigCamera(SelfMetering):
    """A control or a feature applies to every camera, or to one if it is named as in `nir.exposure_us`."""

    profile: RigProfile

    def __init__(self, source: str, rig: RigFile, opener: Callable[[CameraEntry], Camera]) -> None:
        self.rig = self.joined_by = rig
        self._first_extent: Box | None = None
        self.cameras: list[Camera] = []
        """The cameras as they were first opened, for their profiles and descriptions."""
        self.grabbers: list[Grabber] = []
        """One for each camera, from the first read on."""
        self.notes: list[str] = []
        self.skew_s: float | None = None
        self._opener = opener
        self._pairer = Pairer([entry.keys.get("time_offset_s", 0.0) for entry in rig.cameras])
        self._arrived = threading.Condition()
        self._start_by = math.inf
        self._closed = False
        self._from_before: weakref.WeakSet[Frame] = weakref.WeakSet()
        """Frames that were taken before the last change of a setting."""
        self._settling: list[Future[None]] | None = None
        try:
            for entry in rig.cameras:
                self.cameras.append(opener(entry))
                self.notes += [f"{entry.name}: {note}" for note in self._prepare(self.cameras[-1], entry)]
        except BaseException:
            self.close()
            raise
        pairs = zip(rig.cameras, self.cameras, strict=True)
        members = [Member(entry.name, camera.profile, entry.placement, entry.lens) for entry, camera in pairs]
        calibration = rig.path if any(entry.calibration for entry in rig.cameras) else None
        self.profile = rig_profile(members, rig.straighten, calibration)
        self.info = CameraInfo(source, model=f"Rig of {' and '.join(self.profile.names)}")
        self.starting = True

    def _prepare(self, camera: Camera, entry: CameraEntry) -> list[str]:
        notes = [*getattr(camera, "notes", []), *configure(camera, entry.settings)]
        if line := entry.keys.get("trigger", self.rig.trigger):
            control = camera.controls().get("trigger")
            if control and line.lower() in map(str.lower, control.choices):
                camera.set("trigger", line)
            else:
                notes.append(f"It offers no trigger {line}, so it runs freely.")
        return notes

    def _grabber(self, number: int) -> Grabber:
        entry = self.rig.cameras[number]
        first = self.cameras[number]
        ready = threading.Event()

        def opener(exact: str | None) -> Camera:
            ready.wait()
            return self._opener(dataclasses.replace(entry, source=exact, profile=first.profile)) if exact else first

        def arrived() -> None:
            assert grabber.newest
            frame = entry.described(grabber.newest[1])
            frame = frame if frame.host_time is not None else dataclasses.replace(frame, host_time=time.time())
            with self._arrived:
                if grabber.camera and grabber.camera.outdated:
                    self._from_before.add(frame)
                self._pairer.add(number, frame)
                self._arrived.notify()

        grabber = Grabber(opener, arrived)
        ready.set()
        return grabber

    def _run(self) -> None:
        """Not at the opening, so that no frame precedes the first settings."""
        if self._closed:
            raise SnapspecError("The camera is closed.")
        if not self.grabbers:
            self.grabbers = [self._grabber(number) for number in range(len(self.cameras))]
            self._start_by = time.monotonic() + START_S
            for grabber in self.grabbers:
                grabber.opened.result()

    def read(self, timeout_s: float) -> Frame | None:
        self._run()
        end = time.monotonic() + timeout_s
        with self._arrived:
            while True:
                heard = self._pairer.heard
                settled = all(own or grabber.fault for own, grabber in zip(heard, self.grabbers, strict=True))
                if self.starting and any(heard) and (settled or time.monotonic() > self._start_by):
                    self._pairer.start(time.time())
                    self.starting = False
                if not self.starting and (found := self._pairer.take(time.time())):
                    break
                if time.monotonic() >= end:
                    return None
                self._arrived.wait(min(end - time.monotonic(), 0.05))
        self.skew_s = found.skew_s
        self.outdated = any(part in self._from_before for part in found.parts if part)
        self.lost = self._pairer.dropped + sum(grabber.lost for grabber in self.grabbers)
        self.incomplete = sum(grabber.incomplete for grabber in self.grabbers)
        self.unpaired_frames = sum(self._pairer.unpaired)
        frame = rig_frame(found.parts, self.profile, found.skew_s, found.unpaired, self._first_extent)
        self._first_extent = frame.first_extent
        return frame

    def identities(self) -> list[dict[str, str]]:
        return [dict(vars(own.info)) for own in self.cameras]

    def cameras_away(self) -> dict[str, str]:
        return {name: own.fault for name, own in zip(self.profile.names, self.grabbers, strict=False) if own.fault}

    def _call(self, number: int, work: Callable[[Camera], T]) -> T:
        return self.grabbers[number].call(work).result() if self.grabbers else work(self.cameras[number])

    def _addressed(self, name: str) -> tuple[list[int], str]:
        """The cameras that a name such as `fps` or `nir.fps` stands for, and the name without the camera's."""
        names = self.profile.names
        camera, dot, rest = name.partition(".")
        if dot:
            return [names.index(choose("camera", camera, names))], rest
        return [number for number, own in enumerate(names) if own not in self.cameras_away()] or [0], name

    def _controls_of(self, number: int) -> dict[str, Control]:
        return self.grabbers[number].controls if self.grabbers else self.cameras[number].controls()

    def controls(self) -> dict[str, Control]:
        """The first camera's under their plain names, and each camera's under its own."""
        controls = dict(self._controls_of(0))
        for number, camera in enumerate(self.profile.names):
            for name, control in self._controls_of(number).items():
                controls[f"{camera}.{name}"] = dataclasses.replace(control, name=f"{camera}.{name}")
        return controls

    def _outdate_waiting(self) -> None:
        with self._arrived:
            self._from_before.update(self._pairer.waiting)

    def _changed(self, results: list[T]) -> T:
        self._outdate_waiting()
        return results[0]

    def set(self, name: str, value: Any) -> Any:
        numbers, name = self._addressed(name)
        if self.grabbers:
            return self._changed([self.grabbers[number].set(name, value).result() for number in numbers])
        return self._changed([self.cameras[number].set(name, value) for number in numbers])

    def features(self) -> list[Control]:
        found = []
        for number, camera in enumerate(self.profile.names):
            with contextlib.suppress(SnapspecError):
                for each in self._call(number, lambda own: own.features()):
                    found.append(
                        dataclasses.replace(each, name=f"{camera}.{each.name}", category=(camera, *each.category))
                    )
        return found

    def set_feature(self, name: str, value: Any) -> Any:
        numbers, name = self._addressed(name)
        if name in self._controls_of(numbers[0]) and name in ("exposure_us", "gain_db", "fps"):
            got = [self.set(f"{self.profile.names[n]}.{name}", read_number(value, name, 0)) for n in numbers]
        elif self.grabbers:
            got = [self.grabbers[number].set_feature(name, value).result() for number in numbers]
        else:
            got = [self.cameras[number].set_feature(name, value) for number in numbers]
        return self._changed(got)

    def meter(self, mode: Literal["off", "once", "continuous"], box: Box | None) -> bool:
        named = list(zip(self.profile.names, self.grabbers, strict=True))
        self.exposure_note = " ".join(f"{name}: {own.exposure_note}" for name, own in named if own.exposure_note)
        if mode != "once":
            self._settling = None
            for grabber in self.grabbers:
                grabber.auto_exposure = mode
            return False
        if self._settling is None:
            self._settling = [
                grabber.expose_once(metered_box(self.profile, number, box))
                for number, grabber in enumerate(self.grabbers)
            ]
        elif not self._settling:
            self._settling = None
            return True
        elif all(each.done() for each in self._settling):
            self._settling = []
            self._outdate_waiting()  # So the next frame that is metered has the exposures that were found.
        return False

    def fire(self) -> None:
        for number in self._addressed("")[0]:
            self._call(number, lambda camera: camera.fire())

    def patience_s(self) -> float:
        """Each camera is waited for by itself, so the rig is lost only when all have been silent for long."""
        return super().patience_s() + START_S

    def close(self) -> None:
        self._closed = True
        for grabber in self.grabbers:
            grabber.stop()
        for own in self.grabbers or self.cameras:
            own.close()


def _open_member(entry: CameraEntry, cti: Sequence[Path], scene: PathLike | None) -> Camera:
    return open_camera(entry.source, entry.profile, entry.keys.get("filter_set"), cti, scene)


@register_camera("rig")
def rig(address: str, profile: Profile | None, cti: Sequence[Path], scene: PathLike | None) -> Camera:
    """Several cameras as one, as the path of a rig file or sim:rig."""
    if profile and profile.has_mosaic:
        raise SnapspecError("A rig's file gives each camera's profile.", "leave out {profile}")
    if address.replace(" ", "").lower() == "sim:rig":
        from snapspec.drivers.simulated_rig import SimulatedMember, simulated_rig

        opener = functools.partial(SimulatedMember, scene=scene, opened=time.perf_counter())
        return RigCamera("sim:rig", simulated_rig(), opener)
    described = read_rig(existing(address).absolute())
    return RigCamera(str(described.path), described, functools.partial(_open_member, cti=cti, scene=scene))
