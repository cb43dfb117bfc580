"""Find GenTL producers, and share each among the cameras that use it.

`Harvester.update()` would destroy every open acquirer, a second Harvester on one producer sees no devices, and
neither reports a producer that fails to load. So the devices are listed here, and Harvesters acquires from them.
"""

import contextlib
import functools
import glob
import importlib.util
import logging
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from snapspec.base.errors import Message, SnapspecError
from snapspec.drivers import windows
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.hardware import reason

PATH_VARIABLE = "GENICAM_GENTL64_PATH"
VENDOR_FOLDERS: tuple[str, ...] = (
    "/opt/XIMEA/lib",
    "/opt/pylon*/lib/gentlproducer/gtl",
    "/opt/mvIMPACT_Acquire/lib/x86_64",
    "/opt/ImpactAcquire/lib/x86_64",
    "/opt/VimbaX*/cti",
    "/opt/spinnaker/lib/*-gentl",
    "/usr/lib/ids/cti",
    "/Library/Frameworks/m3api.framework",
    "C:/XIMEA/GenTL Producer/x64",
    "C:/Program Files/Basler/pylon*/Runtime/x64",
    "C:/Program Files/Balluff/ImpactAcquire/bin/x64",
    "C:/Program Files/MATRIX VISION/mvIMPACT Acquire/bin/x64",
    "C:/Program Files/Allied Vision/Vimba X/cti",
)
NO_PRODUCER = Message.of(
    "No GenTL producer was found.", f"install the vendor's and set {PATH_VARIABLE}", "name it with {cti}"
)
NO_HARVESTERS = Message.of(
    "GenTL cameras need Harvesters and genicam, which are not installed. "
    "genicam has no wheel for Intel Macs, Windows on ARM or Python 3.15.",
    "on another platform, run pip install harvesters",
)
SEARCH_MS = 300
GIGE_SEARCH_MS = 1000
"""How long an interface may look for cameras, and how long on a network. The GIL is held meanwhile."""
lock = threading.RLock()
_loaded: dict[Path, "Producer"] = {}


@functools.cache
def harvesters() -> Any:
    """`harvesters.core`, without its changes to the warning filters or its tracebacks on standard error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from harvesters import core
    except ModuleNotFoundError as error:
        raise SnapspecError(NO_HARVESTERS) from error
    except ImportError as error:
        raise SnapspecError(f"Harvesters cannot be loaded ({error}).", "reinstall harvesters and genicam") from error
    if "HARVESTERS_LOGGING_CONFIG" not in os.environ:
        logging.getLogger(core.__name__).setLevel(logging.CRITICAL)
    return core


@functools.cache
def faults() -> tuple[type[Exception], ...]:
    """GenTL's and GenApi's exceptions are unrelated, and the bindings turn some of them into SystemError."""
    return harvesters().GenTL_GenericException, harvesters().GenApi_GenericException, SystemError, UnicodeError


def why_no_producer() -> str:
    """Installing a producer would not help where Harvesters is missing."""
    return NO_PRODUCER if importlib.util.find_spec("harvesters") else NO_HARVESTERS


def optional(source: Any, name: str, default: Any = None) -> Any:
    """A fact that a producer need not supply."""
    try:
        return getattr(source, name)
    except faults():
        return default


def find_producers(cti: Sequence[Path] = ()) -> list[Path]:
    """Return the producers that are named, then those on the search path, then those in the vendors' usual folders."""
    places = [Path(entry).expanduser() for entry in cti]
    listed = (entry.strip().strip('"') for entry in os.environ.get(PATH_VARIABLE, "").split(os.pathsep))
    usual = (found for folder in VENDOR_FOLDERS for found in sorted(glob.glob(folder)))  # noqa: PTH207
    places += [Path(entry) for entry in (*listed, *usual) if os.path.exists(entry)]  # noqa: PTH110
    files: list[Path] = []
    for place in places:
        with contextlib.suppress(OSError):
            inside = (
                (entry for entry in place.iterdir() if entry.suffix.lower() == ".cti") if place.is_dir() else [place]
            )
            # In reverse, so that ximea.gentl2.cti comes before the older ximea.gentl.cti.
            files += sorted(inside, key=lambda file: (file.stem.endswith("2"), file.name), reverse=True)
    # Balluff's producer sees every maker's cameras, but draws over their frames after a while.
    named = [Path(entry).expanduser() for entry in cti]
    files.sort(key=lambda file: file.name.lower().startswith("mvgentl") and not {file, file.parent} & set(named))
    return list(dict.fromkeys(file.resolve() for file in files))


class Producer:
    """One loaded .cti file. It is unloaded when its last user leaves."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.users = 0
        self._interfaces: dict[str, Any] = {}
        self._system: Any = None
        if not path.is_file():
            raise SnapspecError(f"The GenTL producer {path} does not exist.", "check the path")
        self._library = harvesters().GenTLProducer.create_producer()
        try:
            self._library.open(windows.loadable_name(path))
            self._system = self._library.create_system()
            self._system.open()
        except faults() as error:
            self._unload()
            raise SnapspecError(
                f"The GenTL producer {path} failed to load: {reason(error)}.", "reinstall the vendor's 64-bit package"
            ) from error

    def devices(self) -> list[tuple[CameraInfo, Any, Any]]:
        """Each camera that is plugged in now, with its GenTL device information and its interface."""
        found = []
        failure = None
        try:
            self._system.update_interface_info_list(SEARCH_MS)
            entries = list(self._system.interface_info_list)
        except faults() as error:
            entries = []
            failure = error
        for entry in entries:
            try:
                if entry.id_ not in self._interfaces:
                    interface = entry.create_interface()
                    interface.open()
                    self._interfaces[entry.id_] = interface
                interface = self._interfaces[entry.id_]
                interface.update_device_info_list(GIGE_SEARCH_MS if optional(entry, "tl_type") == "GEV" else SEARCH_MS)
                found += [(_info(device), device, interface) for device in interface.device_info_list]
            except faults() as error:
                failure = error
        if failure and not found:
            raise SnapspecError(
                f"The GenTL producer {self.path} cannot list cameras: {reason(failure)}.", "check its driver"
            )
        return found

    def leave(self) -> None:
        with lock:
            self.users -= 1
            if not self.users:
                del _loaded[self.path]
                self._unload()

    def _unload(self) -> None:
        for module in (*self._interfaces.values(), self._system, self._library):
            with contextlib.suppress(*faults()):
                if module is not None and module.is_open():
                    module.close()
        self._interfaces.clear()


def _info(device: Any) -> CameraInfo:
    vendor, model, serial = (optional(device, name, "").strip() for name in ("vendor", "model", "serial_number"))
    return CameraInfo(f"gentl:{serial or device.id_}", vendor, model, serial)


@contextlib.contextmanager
def using(path: Path) -> Iterator[Producer]:
    """The producer, to this thread alone. A camera that outlives the block adds itself to `users`."""
    with lock:
        if path not in _loaded:
            _loaded[path] = Producer(path)
        producer = _loaded[path]
        producer.users += 1
        try:
            yield producer
        finally:
            producer.leave()
