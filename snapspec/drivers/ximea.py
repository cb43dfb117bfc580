"""XIMEA cameras, through xiAPI."""

import contextlib
import ctypes
import dataclasses
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.drivers import windows
from snapspec.drivers import xiapi as library
from snapspec.drivers.camera import Camera, CameraInfo, Control
from snapspec.drivers.genicam.nodes import BENDS, DRIFTS, SCRAMBLES
from snapspec.drivers.hardware import BUFFER_BYTES, MAX_BUFFERS, Hardware
from snapspec.drivers.limits import with_room_below
from snapspec.drivers.profile_choice import choose_profile
from snapspec.drivers.unpack import FORMATS, unpack
from snapspec.sensor.frame import Frame
from snapspec.sensor.profile import Profile

NEUTRAL: dict[str, tuple[Any, str]] = {
    "downsampling": ("XI_DWN_1x1", SCRAMBLES),
    **{f"{kind}_{way}": (1, SCRAMBLES) for kind in ("binning", "decimation") for way in ("horizontal", "vertical")},
    **dict.fromkeys(("horizontal_flip", "vertical_flip"), (False, SCRAMBLES)),
    **dict.fromkeys(("LUTEnable", "hdr", "ffc"), (False, BENDS)),
    "bpc": (False, "fills defects from other bands"),
    "aeag": (False, DRIFTS),
    "test_pattern": ("XI_TESTPAT_OFF", "replaces the picture"),
}
"""The value that each of these parameters must have, and the harm that another does. Raw formats skip gamma."""
NUMBERS = {"exposure_us": ("exposure", "µs"), "gain_db": ("gain", "dB"), "fps": ("framerate", "frames/s")}
TRIGGERS = {
    "off": "XI_TRG_OFF",
    "software": "XI_TRG_SOFTWARE",
    "rising edge": "XI_TRG_EDGE_RISING",
    "falling edge": "XI_TRG_EDGE_FALLING",
}
PIXEL_FORMATS = {"Mono8": "XI_RAW8", "Mono10": "XI_RAW16"}


class XimeaCamera(Hardware):
    region_names = ("offsetX", "offsetY", "width", "height")

    def __init__(self, info: CameraInfo, xiapi: Any, device: Any) -> None:
        self._xiapi = xiapi
        self._device = device
        self.faults = (xiapi.Xi_error,)
        super().__init__(info)

    def prepare(self, profile: Profile | None, filter_set: str | None) -> None:
        with self._guarded("be set up"):
            self.profile = choose_profile(
                self.info,
                profile,
                filter_set,
                self.notes,
                lambda: library.read_calibration(self._xiapi, self._device, self.info.serial),
            )
            self._apply("pixel_format", "Mono10")
            for name, (value, harm) in NEUTRAL.items():
                self._insist(name, value, harm)
            self._write("trigger_source", TRIGGERS["off"])
            # Under the other policy, a frame is overwritten while it is being read.
            self._write("buffer_policy", "XI_BP_SAFE")
            self._prefer("recent_frame", False)
            self._prefer("acq_buffer_size", BUFFER_BYTES // self._value("acq_buffer_size_unit", 1))
            self._measure_sensor()
            self._leave_the_dark()

    def _get(self, name: str) -> Any:
        """None for what this model lacks. Models differ in the code that they refuse with."""
        if name.partition(":")[0] not in self._xiapi.VAL_TYPE:
            return None
        try:
            return self._device.get_param(name)
        except self.faults as error:
            if getattr(error, "status", None) in library.UNSUPPORTED or self._answers():
                return None
            raise

    def _describe(self, name: str) -> Control | None:
        value = self._get(name)
        if value is None:
            return None
        if isinstance(value, bool | str):
            return Control(name, value)
        low, high, step = (self._get(f"{name}:{limit}") for limit in ("min", "max", "inc"))
        if low is None or high is None:
            return Control(name, value)
        return Control(name, value, low, high, step or None, unit=dict(NUMBERS.values()).get(name, ""))

    def _put(self, name: str, value: Any) -> None:
        self._device.set_param(name, value)

    def _controls(self) -> dict[str, Control]:
        found = {
            name: dataclasses.replace(control, name=name)
            for name, (parameter, _) in NUMBERS.items()
            if (control := self._describe(parameter))
        }
        if "fps" in found:
            found["fps"] = with_room_below(found["fps"])
        for name, parameter, names in (
            ("pixel_format", "imgdataformat", PIXEL_FORMATS),
            ("trigger", "trigger_source", TRIGGERS),
        ):
            value = self._value(parameter)
            found[name] = Control(name, next((key for key in names if names[key] == value), value), choices=(*names,))
        return found

    def _apply(self, name: str, value: Any) -> None:
        if name == "pixel_format":
            self._prefer("output_bit_packing", False)
            self._write("imgdataformat", PIXEL_FORMATS[value])
            depth = f"XI_BPP_{FORMATS[value].bits}"
            self._prefer("sensor_bit_depth", "XI_BPP_10")
            self._write("output_bit_depth", depth)
            self._write("image_data_bit_depth", depth)
            # It must come after those. It packs only the transport, which raises the rate, and xiAPI unpacks.
            self._prefer("output_bit_packing", FORMATS[value].bits > 8)
        elif name == "trigger":
            if value not in ("off", "software"):
                self._prefer("gpi_selector", "XI_GPI_PORT1")
                self._write("gpi_mode", "XI_GPI_TRIGGER")
            self._write("trigger_source", TRIGGERS[value])
        else:
            if name == "fps":
                try:
                    self._write("acq_timing_mode", "XI_ACQ_TIMING_MODE_FRAME_RATE")
                except self.faults:
                    # Newer camera families have only this mode.
                    self._write("acq_timing_mode", "XI_ACQ_TIMING_MODE_FRAME_RATE_LIMIT")
            self._write(NUMBERS[name][0], value)

    def _changes_live(self, name: str) -> bool:
        return True

    def _note_settings(self) -> None:
        self._settings = self._value("exposure"), self._value("gain")

    def _start(self) -> None:
        self._prefer("buffers_queue_size", MAX_BUFFERS)
        self._form = FORMATS[self._controls()["pixel_format"].value]
        # With room for padding at the end of each line.
        self._memory = ctypes.create_string_buffer((2 * self._value("width") + 256) * self._value("height"))
        self._device.start_acquisition()

    def _stop(self) -> None:
        self._device.stop_acquisition()

    def _fetch(self, wait_s: float) -> Frame | None:
        image = self._xiapi.Image()
        image.bp = ctypes.addressof(self._memory)
        image.bp_size = len(self._memory)
        try:
            self._device.get_image(image, timeout=max(round(1000 * wait_s), 1))
        except self._xiapi.Xi_error as error:
            if error.status == library.TIMEOUT:
                return None
            raise
        arrived = windows.precise_time()
        size = (self._form.size(image.width) + image.padding_x) * image.height
        memory = (ctypes.c_char * size).from_address(image.bp)
        data = unpack(memory, self._form, image.width, image.height, image.padding_x)
        if data is None:
            self.incomplete += 1
            return None
        return Frame(
            data,
            # `nframe` would start again with every change of exposure.
            frame_id=image.acq_nframe,
            timestamp=image.tsSec + image.tsUSec / 1e6,
            exposure_us=self._settings[0],
            gain_db=self._settings[1],
            origin=(image.AbsoluteOffsetX, image.AbsoluteOffsetY),
            full_scale=float(2**self._form.bits - 1),
            black_level=float(image.black_level),
            host_time=arrived,
            temperature_c=self._temperature_c("chip_temp", "sensor_board_temp"),
        )

    def _answers(self) -> bool:
        try:
            return bool(self._device.get_param("isexist"))
        except self._xiapi.Xi_error as error:
            return error.status in library.UNSUPPORTED

    def _release(self) -> None:
        for step in (self._device.stop_acquisition, self._device.close_device):
            with contextlib.suppress(*self.faults):
                step()

    def fire(self) -> None:
        with self._guarded("be triggered"):
            self._require_software_trigger(self._value("trigger_source") == TRIGGERS["software"])
            self._device.set_param("trigger_software", 1)


def open_ximea(serial: str, profile: Profile | None, filter_set: str | None) -> Camera:
    xiapi = library.load()
    serial = serial.strip()
    present = library.devices(xiapi)
    info = next((entry for entry in present if serial.lower() in ("", entry.serial.lower())), None)
    if info is None:
        if not present:
            raise SnapspecError("No XIMEA camera was found.", "check its cable, or run snapspec doctor")
        sources = ", ".join(entry.source for entry in present)
        raise SnapspecError(f"No XIMEA camera has the serial number {serial}. Choose from: {sources}.")
    device = xiapi.Camera()
    with contextlib.suppress(xiapi.Xi_error):
        device.set_param("debug_level", "XI_DL_FATAL")  # Otherwise it prints every step.
    try:
        device.open_device_by_SN(info.serial)
    except xiapi.Xi_error as error:
        if error.status == library.IN_USE:
            raise SnapspecError(f"{info.label} is in use by another program.", "close that program") from error
        raise SnapspecError(f"{info.label} cannot be opened ({error}).", "run snapspec doctor") from error
    camera = XimeaCamera(info, xiapi, device)
    try:
        camera.prepare(profile, filter_set)
    except BaseException:
        camera.close()
        raise
    return camera
