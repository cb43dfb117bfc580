"""Find out whether Qt can start, without importing it: a missing library makes Qt abort the process."""

import ctypes
import importlib.util
import os
import sys
from pathlib import Path

_ALWAYS = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libxkbcommon.so.0": "libxkbcommon0",
}
_X11 = {
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-xkb.so.1": "libxcb-xkb1",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return not sys.platform.startswith("linux") or any(os.environ.get(name) for name in names)


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    xcb.xcb_disconnect(connection)
    return not failed


def has_qt() -> bool:
    """An install for a robot or a cluster may leave it out on purpose."""
    return all(importlib.util.find_spec(package) for package in ("PyQt6", "pyqtgraph"))


def qt_problem() -> str:
    """What stops Qt from starting and how to mend it, or nothing."""
    spec = importlib.util.find_spec("PyQt6")
    if spec is None or not has_qt():
        return "The window needs PyQt6 and pyqtgraph, and this install lacks them. Run: pip install PyQt6 pyqtgraph"
    # A Qt that comes from the system has its libraries through the system's own packages.
    if not sys.platform.startswith("linux") or not (Path(spec.origin or "").parent / "Qt6").is_dir():
        return ""
    platform = os.environ.get("QT_QPA_PLATFORM") or ("wayland" if os.environ.get("WAYLAND_DISPLAY") else "xcb")
    needed = _ALWAYS | (_X11 if platform == "xcb" else {})
    if missing := [package for library, package in needed.items() if not _loads(library)]:
        return f"Qt needs system libraries. On Debian or Ubuntu, run: sudo apt install {' '.join(missing)}"
    if platform == "xcb" and os.environ.get("DISPLAY") and not _display_answers():
        return f"The display {os.environ['DISPLAY']} does not answer. Check DISPLAY, or run snapspec demo."
    return ""
