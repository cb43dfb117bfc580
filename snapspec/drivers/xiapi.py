"""XIMEA's library, and the calibration in a camera's flash."""

import contextlib
import ctypes
import importlib
import io
import zipfile
import zlib
from typing import Any

from snapspec.base import files
from snapspec.base.errors import SnapspecError
from snapspec.drivers.camera import CameraInfo

TIMEOUT = 10
IN_USE = 57
UNKNOWN_FILE = (112, 113)
UNSUPPORTED = (12, 26, 100, 106, 107)
INDEX_FILE = "sens_calib.dat"
MAX_FLASH_BYTES = 4 * 2**20


class MissingSdkError(SnapspecError):
    """XIMEA's software is not installed, which matters only to owners of its cameras."""


def load() -> Any:
    """The `xiapi` module, from the xiapipy package or from the SDK's own."""
    mend = "the 'ximea' extra: in snapspec's folder, run pip install \".[ximea]\". It also needs"
    for name in ("xiapipy.xiapi", "ximea.xiapi"):
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
        except OSError:
            # The Python package is there, and the library that it wraps is not.
            mend = ""
    sdk = "the XIMEA Software Package (xiAPI). Install it from XIMEA's support site."
    raise MissingSdkError(" ".join(filter(None, ("A ximea: source needs", mend, sdk))))


def devices(xiapi: Any) -> list[CameraInfo]:
    """The cameras that are plugged in. None is opened."""
    found = []
    try:
        for index in range(xiapi.Camera().get_number_devices()):
            device = xiapi.Camera(index)
            model, serial = (files.decode(device.get_device_info_string(key)) for key in ("device_name", "device_sn"))
            found.append(CameraInfo(f"ximea:{serial}", "XIMEA", model, serial))
    except xiapi.Xi_error as error:
        raise SnapspecError(f"xiAPI cannot list cameras ({error}).", "plug the camera in again") from error
    return found


def _read_flash(xiapi: Any, device: Any, name: str) -> bytes | None:
    memory = ctypes.create_string_buffer(MAX_FLASH_BYTES)
    length = xiapi.DWORD(MAX_FLASH_BYTES)
    kind = ctypes.c_uint(xiapi.XI_PRM_TYPE["xiTypeString"].value)
    try:
        device.set_param("ffs_file_name", name)
    except xiapi.Xi_error as error:
        status = error.status
    else:
        # The Python getter stops at the first NUL, which would cut a zip file short.
        key = ctypes.create_string_buffer(b"read_file_ffs")
        status = device.device.xiGetParam(device.handle, key, memory, ctypes.byref(length), ctypes.byref(kind))
    if status in (*UNKNOWN_FILE, *UNSUPPORTED):
        return None
    if status:
        raise SnapspecError(f"Reading {name} failed ({xiapi.Xi_error(status)}).")
    data = memory.raw[: length.value]
    return data if data.strip(b"\0") else None


def _text(data: bytes, name: str) -> tuple[str, str]:
    """The XML in a flash file, which may be zipped, and its name."""
    if not data.startswith(b"PK"):
        # The unused part of the buffer would make a short file look like UTF-16, which may itself end in a NUL.
        text = data.rstrip(b"\0")
        return files.decode(text + bytes(len(text) % 2 if b"\0" in text else 0)), name
    with contextlib.suppress(zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
        # The directory is looked for near the end, so the unused part of the buffer must go.
        archive = zipfile.ZipFile(io.BytesIO(data.rstrip(b"\0") + bytes(22)))
        for member in archive.infolist():
            if member.filename.lower().endswith(".xml") and member.file_size <= files.MAX_TEXT_BYTES:
                return files.decode(archive.read(member)), member.filename.rpartition("/")[2]
    raise SnapspecError(f"{name} is not a zip file with an XML in it.")


def read_calibration(xiapi: Any, device: Any, serial: str) -> tuple[str, str] | None:
    """The text and the name of the sensor's imec XML, or None if the camera carries none."""
    data = _read_flash(xiapi, device, INDEX_FILE)
    if data is None:
        return None
    text, name = _text(data, f"xiSpec-{serial}")
    root = files.parse_xml(text, INDEX_FILE)
    if root.tag != "calibrations":
        return text, name
    words = [word.strip() for element in root.iter() for word in (element.text or "", *element.attrib.values())]
    named = [word for word in words if word.lower().endswith((".xml", ".xmll", ".zip"))]
    # An index may store the file under a link, beside its real name.
    links = [(element.text or "").strip() for element in root.iter() if "link" in element.tag]
    for candidate in filter(None, (*named, *links)):
        if data := _read_flash(xiapi, device, candidate):
            return _text(data, candidate if candidate in named or not named else named[0])
    raise SnapspecError(f"{INDEX_FILE} names no file that is on the camera.")
