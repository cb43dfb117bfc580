"""The cameras that come with snapspec. A driver is imported only when it is used, since it loads a vendor's library."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.base.files import PathLike
from snapspec.drivers.camera import Camera, CameraInfo
from snapspec.drivers.registry import register_camera
from snapspec.sensor.profile import Profile
from snapspec.sensor.profile_lookup import load_profile


@register_camera("sim", exclusive=False)
def simulator(address: str, profile: Profile | None, filter_set: str | None, scene: PathLike | None) -> Camera:
    """The simulator, as sim:PROFILE."""
    from snapspec.drivers.simulated import SimulatedCamera

    return SimulatedCamera(f"sim:{address}", profile or load_profile(address or "visnir8", filter_set), scene)


def _find_ximea() -> list[CameraInfo]:
    from snapspec.drivers import xiapi

    try:
        return list(xiapi.devices(xiapi.load()))
    except xiapi.MissingSdkError:
        return []


# It stands before GenTL, so that a camera that both find is listed here: only xiAPI reads its calibration.
@register_camera("ximea", find=_find_ximea)
def ximea(address: str, profile: Profile | None, filter_set: str | None) -> Camera:
    """A XIMEA camera through xiAPI, as ximea: or ximea:SERIAL."""
    from snapspec.drivers.ximea import open_ximea

    return open_ximea(address, profile, filter_set)


def _find_gentl(cti: Sequence[Path]) -> Iterator[CameraInfo | str]:
    from snapspec.drivers.genicam import producers

    for path in producers.find_producers(cti):
        try:
            with producers.using(path) as producer:
                yield from [info for info, *_ in producer.devices()]
        except SnapspecError as error:
            yield error.message


@register_camera("gentl", find=_find_gentl)
def gentl(address: str, profile: Profile | None, filter_set: str | None, cti: Sequence[Path]) -> Camera:
    """Any GenICam camera through a GenTL producer, as gentl: or gentl:SERIAL."""
    from snapspec.drivers.genicam.gentl import open_gentl

    return open_gentl(address, profile, filter_set, cti)
