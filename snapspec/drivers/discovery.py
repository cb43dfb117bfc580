"""The cameras that are plugged in."""

from collections.abc import Sequence
from pathlib import Path

from snapspec.drivers import producers, xiapi
from snapspec.drivers.camera import CameraInfo
from snapspec.drivers.choosing import identity
from snapspec.errors import SnapspecError


def list_cameras(cti: Sequence[Path] = ()) -> tuple[list[CameraInfo], list[str]]:
    """Each camera once, and one message for each problem. Open cameras keep streaming."""
    found: list[CameraInfo] = []
    problems = []
    try:
        # xiAPI comes first, because only it reads the calibration on the camera.
        found += xiapi.devices(xiapi.load())
    except xiapi.MissingSdkError:
        pass
    except SnapspecError as error:
        problems.append(str(error))
    for path in producers.find_producers(cti):
        try:
            with producers.using(path) as producer:
                found += [info for info, *_ in producer.devices()]
        except SnapspecError as error:
            problems.append(str(error))
    cameras: dict[tuple[str, str], CameraInfo] = {}
    for info in found:
        cameras.setdefault(identity(info), info)
    return list(cameras.values()), list(dict.fromkeys(problems))
