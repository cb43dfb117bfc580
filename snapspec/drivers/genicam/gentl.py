"""GenICam cameras, through a GenTL producer and Harvesters."""

import contextlib
import dataclasses
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.drivers import windows
from snapspec.drivers.camera import Camera, CameraInfo, Control
from snapspec.drivers.genicam import gige, nodes, producers
from snapspec.drivers.genicam.acquirer import Acquirer
from snapspec.drivers.genicam.producers import optional
from snapspec.drivers.hardware import Hardware, reason
from snapspec.drivers.limits import fitted, with_room_below
from snapspec.drivers.profile_choice import choose_profile, warn
from snapspec.drivers.unpack import FORMATS, FullScale, unpack
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile

NAMES = {
    "exposure_us": ("ExposureTime", "ExposureTimeAbs", "ExposureTimeRaw"),
    "gain_db": ("Gain", "GainAbs"),
    "fps": ("AcquisitionFrameRate", "AcquisitionFrameRateAbs"),
    "rate_switch": ("AcquisitionFrameRateEnable", "AcquisitionFrameRateEnabled"),
    "real_rate": ("ResultingFrameRate", "ResultingFrameRateAbs", "AcquisitionResultingFrameRate"),
    "depth": ("SensorBitDepth", "AdcBitDepth"),
}
"""The standard's name first, then older ones."""
CHUNK_EXPOSURE = "ChunkExposureTime"
_CONTAINERS = (10, 11)
_BY_CODE = {entry.code: entry for entry in FORMATS.values()}


class GenTLCamera(Hardware):
    region_names = ("OffsetX", "OffsetY", "Width", "Height")

    def __init__(self, info: CameraInfo, link: Acquirer) -> None:
        self._link = link
        self.faults = producers.faults()
        self._count = 0
        self._tried_plain_packets = self._wants_chunks = False
        self._full_scale = FullScale(16)
        super().__init__(info)

    def prepare(self, profile: Profile) -> None:
        with self._guarded("be set up"):
            self.profile = profile
            for name, value in (("TriggerSelector", "FrameStart"), ("ExposureMode", "Timed"), ("GainSelector", "All")):
                self._prefer(name, value)
            self._prefer("TriggerMode", "Off")
            self._neutralise()
            self._leave_the_dark()
            self._ask_for_chunks()
            if self._value(gige.PACKET_SIZE, 0) > gige.PLAIN_PACKET_BYTES:
                most = gige.port_mtu(self._value("GevCurrentIPAddress", 0))
                if most and (note := self._limit_packets(most, "the computer's network port passes no more")):
                    self.notes.append(note)

    def _ask_for_chunks(self) -> None:
        """Have each frame carry its exposure, where the camera can."""
        if not self._link.node_map.has_node(CHUNK_EXPOSURE):
            return
        was_active = self._value("ChunkModeActive")
        with contextlib.suppress(SnapspecError, *self.faults):
            self._write("ChunkModeActive", True)
            self._write("ChunkSelector", "ExposureTime")
            self._wants_chunks = self._write("ChunkEnable", True)
        if self._wants_chunks and not was_active:
            self.notes.append("ChunkModeActive was False and is now True, so that each frame states its exposure.")

    def _limit_packets(self, most: int, why: str) -> str:
        """Returns a note, if they were made smaller."""
        found = self._describe(gige.PACKET_SIZE)
        if not found or found.value <= most:
            return ""
        self._prefer(found.name, most - (most - found.minimum) % (found.step or 1))
        now = self._value(found.name)
        return f"{found.name} was {found.value} and is now {now}: {why}." if now != found.value else ""

    def _mend_silence(self, silent_s: float) -> None:
        """A switch on the way can drop large packets that both ends allow."""
        if self._tried_plain_packets or self._value(gige.PACKET_SIZE, 0) <= gige.PLAIN_PACKET_BYTES:
            return
        # A camera that waits for a trigger is silent anyway, but one of its frames may have come without its pixels.
        if silent_s > gige.FIRST_FRAME_S + (0 if self.incomplete else self.patience_s()):
            self._tried_plain_packets = True
            with self._paused("make its packets smaller"):
                note = self._limit_packets(gige.PLAIN_PACKET_BYTES, "no whole frame came with the larger packets")
            if note:
                warn(self.notes, note)

    def _neutralise(self) -> None:
        for name, (value, harm) in nodes.NEUTRAL.items():
            switched_off = name == "Gamma" and False in (self._value("GammaEnable"), self._value("GammaEnabled"))
            if not switched_off:
                self._insist(name, value, harm)
        if (gain := self._describe("DigitalGain")) and "x1" in gain.choices:
            self._insist("DigitalGain", "x1", nodes.DRIFTS)
        found = self._describe("PixelFormat")
        if found is None or found.value not in FORMATS:
            offered = found.choices if found else ()
            usable = [name for name in FORMATS if name in offered]
            if not usable:
                raise SnapspecError(
                    f"{self.info.label} has no pixel format that holds a raw mosaic. "
                    f"It offers {', '.join(offered) or 'none'}, and one of {', '.join(FORMATS)} is needed."
                )
            self._insist("PixelFormat", usable[0], "is not a raw mosaic")
        self._measure_sensor()
        depth = self._first("depth")
        digits = re.search(r"\d+", str(depth.value)) if depth else None
        bits = int(digits[0]) if digits and 8 <= int(digits[0]) <= 16 else self.profile.bit_depth
        if self._full_scale.sensor_bits != bits:
            self._full_scale = FullScale(bits)

    def _describe(self, name: str) -> Control | None:
        feature = nodes.find(self._link.node_map, name)
        return None if feature is None else nodes.describe(feature, self._running)

    def _put(self, name: str, value: Any) -> None:
        self._link.node_map.get_node(name).value = value

    def _first(self, role: str) -> Control | None:
        return next((found for name in NAMES[role] if (found := self._describe(name))), None)

    def _factor(self, name: str) -> float:
        """A raw exposure counts in steps of the camera's time base."""
        return float(self._value("ExposureTimeBaseAbs", 1)) if name == "ExposureTimeRaw" else 1.0

    def _number(self, name: str, unit: str) -> Control | None:
        found = self._first(name)
        if found is None or found.value is None:
            return None
        # Some cameras give gain as a factor or in their own steps, which must not pass for decibels.
        plausible = not found.unit and found.minimum <= 0 and found.maximum <= 48
        if name == "gain_db" and not (found.unit.lower() == "db" or plausible):
            return None
        factor = self._factor(found.name)
        value, low, high = (number * factor for number in (found.value, found.minimum, found.maximum))
        return Control(name, value, low, high, found.step and found.step * factor, unit=unit, writable=found.writable)

    def _controls(self) -> dict[str, Control]:
        found = [self._number("exposure_us", "µs"), self._number("gain_db", "dB")]
        if rate := self._number("fps", "frames/s"):
            switch = self._first("rate_switch")
            real = self._first("real_rate")
            value = real.value if real and real.value else rate.maximum if switch and not switch.value else rate.value
            timed = self._describe("AcquisitionTimingMode") is not None
            rate = dataclasses.replace(rate, value=value, writable=rate.writable or switch is not None or timed)
            found.append(with_room_below(rate) if timed else rate)
        if form := self._describe("PixelFormat"):
            usable = tuple(name for name in form.choices if name in FORMATS)
            found.append(Control("pixel_format", form.value, choices=usable, writable=form.writable))
        if (source := self._describe("TriggerSource")) and (mode := self._value("TriggerMode")):
            names = {name: "software" if name == "Software" else name for name in source.choices if name != "Off"}
            value = names.get(source.value, "off") if mode == "On" else "off"
            found.append(Control("trigger", value, choices=("off", *names.values())))
        return {control.name: control for control in found if control}

    def _apply(self, name: str, value: Any) -> None:
        if name == "pixel_format":
            self._write("PixelFormat", value)
            self._measure_sensor()
        elif name == "trigger":
            self._prefer("TriggerSelector", "FrameStart")
            self._write("TriggerMode", "Off")
            if value != "off":
                self._write("TriggerSource", value)
                self._write("TriggerMode", "On")
        else:
            if name == "fps":
                self._prefer("AcquisitionTimingMode", "FrameRate")
            if name == "fps" and (switch := self._first("rate_switch")):
                self._prefer("AcquisitionFrameRateAuto", "Off")
                self._write(switch.name, True)
            if found := self._first(name):
                self._write(found.name, float(value) / self._factor(found.name))

    def _changes_live(self, name: str) -> bool:
        found = self._first(name)
        now = found and nodes.describe(self._link.node_map.get_node(found.name), streaming=False)
        return bool(now and now.writable)

    def _note_settings(self) -> None:
        exposure = self._number("exposure_us", "")
        gain = self._number("gain_db", "")
        self._settings: dict[str, Any] = {
            "exposure_us": exposure and exposure.value,
            "gain_db": gain and gain.value,
            "origin": (self._value("OffsetX", 0), self._value("OffsetY", 0)),
        }

    def _start(self) -> None:
        self._layout = FORMATS[self._value("PixelFormat")], self._value("Width", 0), self._value("Height", 0)
        form, width, _ = self._layout
        # Where packed lines end inside a byte, only the frame's size shows how they join, and chunks would add to it.
        self._prefer("ChunkModeActive", self._wants_chunks and not width * form.stored_bits % 8)
        self._chunks = self._value("ChunkModeActive", False) and self._link.node_map.has_node(CHUNK_EXPOSURE)
        # Compiling the decoder takes longer than the buffers last.
        unpack(bytes(8), self._layout[0], 4, 1)
        self._link.start(self._value("PayloadSize", 2 * self._layout[1] * self._layout[2]))

    def _halt(self) -> None:
        with contextlib.suppress(*self.faults):
            self._link.node_map.get_node("AcquisitionStop").execute()

    def _stop(self) -> None:
        self._link.stop()

    def _fetch(self, wait_s: float) -> Frame | None:
        buffer, damaged = self._link.fetch(wait_s)
        self.incomplete += damaged
        if buffer is None:
            return None
        try:
            return self._decode(buffer)
        finally:
            buffer.parent.queue_buffer(buffer)

    def _decode(self, buffer: Any) -> Frame | None:
        arrived = windows.precise_time()
        form, width, height = self._layout
        code = optional(buffer, "pixel_format")
        if code not in _BY_CODE and (name := producers.harvesters().dict_by_ints.get(code)):
            raise SnapspecError(f"{self.info.label} sends {name}, not a raw mosaic. Switch its conversion off.")
        if optional(buffer, "payload_type") in _CONTAINERS:
            raise SnapspecError(f"{self.info.label} sends multi-part or GenDC buffers. Switch that mode off.")
        form = _BY_CODE.get(code, form)
        memory = memoryview(buffer.raw_buffer)[: optional(buffer, "size_filled") or None]
        size = optional(buffer, "width") or width, optional(buffer, "height") or height
        self._stated_us = self._link.chunk_value(buffer, CHUNK_EXPOSURE) if self._chunks else None
        data = unpack(memory[optional(buffer, "image_offset", 0) :], form, *size, optional(buffer, "padding_x", 0))
        if data is None:
            self.incomplete += 1
            return None
        self._count += 1
        return Frame(
            data,
            optional(buffer, "frame_id", self._count),
            self._timestamp(buffer),
            full_scale=self._full_scale.of(data, form.bits),
            host_time=arrived,
            temperature_c=self._temperature_c("DeviceTemperature", "TemperatureAbs"),
            **self._settings,
        )

    def _timestamp(self, buffer: Any) -> float | None:
        if nanoseconds := optional(buffer, "timestamp_ns"):
            return nanoseconds / 1e9
        ticks = optional(buffer, "timestamp")
        rate = self._link.ticks_per_second
        return ticks / rate if ticks and rate else None

    def _answers(self) -> bool:
        try:
            self._describe("Width")
        except self.faults:
            return False
        return True

    def _release(self) -> None:
        self._link.close()

    def features(self) -> list[Control]:
        with self._guarded("list its features"):
            if not self._answers():
                raise self._lost()
            root = nodes.find(self._link.node_map, "Root")
            return [] if root is None else list(nodes.tree(root, self._running))

    def set_feature(self, name: str, value: Any) -> Any:
        if name in nodes.MANAGED:
            raise SnapspecError(f"{name} is left to snapspec, which starts and stops the camera itself.")
        if name == "TriggerSoftware":
            return self.fire()
        if name == "PixelFormat":
            return self.set("pixel_format", value)
        if name in NAMES["exposure_us"]:
            self.exposure_was_set = True
        with self._paused(f"set {name}"):
            control = self._describe(name)
            if control and name in nodes.NEUTRAL and fitted(control, value) != nodes.NEUTRAL[name][0]:
                raise SnapspecError(
                    f"{name} stays at {nodes.NEUTRAL[name][0]}: anything else {nodes.NEUTRAL[name][1]}."
                )
            try:
                if control and control.command:
                    self._execute(name)
                else:
                    self._write(name, value)
            finally:
                # Loading a user set, for one, can bring back binning or gamma.
                self._neutralise()
            if name == "ChunkModeActive":
                self._wants_chunks = self._value(name, False)
            return self._value(name)

    def _execute(self, name: str) -> None:
        command = self._link.node_map.get_node(name)
        deadline = time.monotonic() + 2
        command.execute()
        while not command.is_done() and time.monotonic() < deadline:
            time.sleep(0.01)

    def fire(self) -> None:
        with self._guarded("be triggered"):
            self._require_software_trigger(
                (self._value("TriggerMode"), self._value("TriggerSource")) == ("On", "Software")
            )
            self._link.node_map.get_node("TriggerSoftware").execute()


def _acquire(producer: producers.Producer, info: CameraInfo, device: Any, interface: Any) -> GenTLCamera:
    from genicam import gentl

    # Harvesters meets a camera with no stream or no feature description with the first two.
    broken: tuple[type[Exception], ...] = (IndexError, AssertionError, *producers.faults())
    try:
        return GenTLCamera(info, Acquirer(producer, device, interface))
    except (gentl.AccessDeniedException, gentl.ResourceInUseException, gentl.BusyException) as error:
        raise SnapspecError(
            f"{info.label} is in use by another program, or you lack permission to open it.",
            "close that program, or run snapspec doctor",
        ) from error
    except broken as error:
        raise SnapspecError(f"{info.label} cannot be opened: {reason(error)}.", "plug it in again") from error


def connect(serial: str, cti: Sequence[Path]) -> GenTLCamera:
    """The camera, opened but not yet prepared."""
    paths = producers.find_producers(cti)
    if not paths:
        raise SnapspecError(producers.why_no_producer())
    seen = []
    refusals = []
    problems = []
    for path in paths:
        try:
            with producers.using(path) as producer:
                for info, device, interface in producer.devices():
                    seen.append(info.source)
                    # Only the first camera will do for an empty serial, though through any producer that sees it.
                    if info.source.lower() == (f"gentl:{serial}" if serial else seen[0]).lower():
                        try:
                            return _acquire(producer, info, device, interface)
                        except SnapspecError as error:
                            refusals.append(error.message)
        except SnapspecError as error:
            if not path.exists():
                raise
            problems.append(error.message)
    if refusals:
        raise SnapspecError(refusals[0])
    missing = f"No GenTL camera has the serial number {serial}." if serial else "No GenTL camera was found."
    mend = [f"Choose from: {', '.join(dict.fromkeys(seen))}."] if seen else [] if problems else ["Check its cable."]
    raise SnapspecError(" ".join([missing, *mend, *problems]))


def open_gentl(serial: str, profile: Profile | None, filter_set: str | None, cti: Sequence[Path]) -> Camera:
    camera = connect(serial.strip(), cti)
    try:
        camera.prepare(choose_profile(camera.info, profile, filter_set, camera.notes))
    except BaseException:
        camera.close()
        raise
    return camera
