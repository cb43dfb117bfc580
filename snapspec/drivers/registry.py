"""How a kind of camera is registered."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from snapspec.base import registry
from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import author_of
from snapspec.drivers.camera import Camera, CameraInfo
from snapspec.sensor.frame import Frame

Opener = TypeVar("Opener", bound=Callable[..., Camera])
Finder = Callable[..., Iterable[CameraInfo | str]]


@dataclass(frozen=True, eq=False)
class CameraEntry(registry.Entry):
    open: Callable[..., Camera]
    """The function that takes an address and a profile, and those of `filter_set`, `cti` and `scene` that it names."""
    find: Finder | None
    exclusive: bool


CAMERAS: registry.Registry[CameraEntry] = registry.CAMERAS


def register_camera(name: str, *, find: Finder | None = None, exclusive: bool = True) -> Callable[[Opener], Opener]:
    """Offer a kind of camera as the source `NAME:ADDRESS`, in the window, the commands and the library.

    Put it on a subclass of `Camera`, or on a function that returns one. Either is called with `(address, profile)`:
    the text after the colon, and the profile that the user chose or None. A camera that does not set its own
    `profile` and `info` is given them.

    Args:
        name: What stands before the colon. It has two letters or more, so that it is no Windows drive.
        find: Returns a `CameraInfo` for each camera that is plugged in, and a sentence for each problem.
        exclusive: A device can be open only once, so the window releases its camera before it opens this one.

    Returns:
        A decorator, which gives the class or function back unchanged.

    Examples:
        >>> import numpy as np, snapspec
        >>> @snapspec.register_camera("grey")
        ... class Grey(snapspec.Camera):
        ...     "A camera that looks at a grey wall."
        ...     def __init__(self, address, profile):
        ...         self.level = int(address)
        ...     def read(self, timeout_s):
        ...         return snapspec.Frame(np.full((8, 12), self.level, np.uint8))
        >>> with snapspec.open_camera("grey:50", "imec16") as camera:
        ...     print(next(iter(camera)).data[0, 0])
        50
    """
    name = registry.checked_name("camera", name)
    if len(name) < 2:
        raise SnapspecError(f"A camera called '{name}' would be taken for a drive.", "choose a longer name")

    def register(opener: Opener) -> Opener:
        CAMERAS.add(CameraEntry(name, registry.first_line(opener), author_of(opener), opener, find, exclusive))
        return opener

    return register


def guard(camera: Camera, entry: CameraEntry) -> None:
    """Make a plug-in's camera name its file when it fails, and check what it reads."""
    read = camera.read

    def checked_read(timeout_s: float) -> Frame | None:
        with registry.blaming(entry.author, f"The camera {entry.name}"):
            frame: object = read(timeout_s)
        if frame is not None and not isinstance(frame, Frame):
            raise SnapspecError(f"The camera {entry.name}, in {entry.author.file}, must read a snapspec.Frame or None.")
        return frame

    camera.read = checked_read  # type: ignore[method-assign]
