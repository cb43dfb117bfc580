"""What a demosaicing method is, and how one is registered."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from snapspec.base import registry
from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import Author, author_of
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile, pattern_from

Kernel = Literal["wb", "ppid", "adaptive"]
Function = TypeVar("Function", bound=Callable[..., Array])


@dataclass(frozen=True)
class Sampled:
    """All that the normalising stage gives. The built-in methods take it whole, which spares them a copy."""

    image: Array
    """The float32 mosaic, corrected and normalised."""
    pattern: Array
    """The pattern, as it lies from `image[0, 0]`."""
    profile: Profile
    full_scale: float
    gains: Array
    """The factor by which the normalisation multiplied each band."""


Method = Callable[[Sampled], Array]
"""Returns float32 (bands, height, width), in the units of `Sampled.image`."""
PlainMethod = Callable[[Array, Profile], Array]
"""The public form: from a mosaic that starts with the profile's pattern to (height, width, bands)."""


@dataclass(frozen=True, eq=False)
class MethodEntry(registry.Entry):
    demosaic: Method
    unsuitable: Callable[[Profile], str]
    kernel: Kernel | None = None
    """The compiled kernel that runs this method and a view in one pass. Only those methods keep up with a camera."""
    from_file: Callable[[str], Method] | None = None
    """What loads the method for a name such as `lmmse:FILE`."""
    revision: int = 1
    """It rises when the method's values change, so that exports and training sets never mix the two."""


METHODS: registry.Registry[MethodEntry] = registry.METHODS


def lead_in(sampled: Sampled) -> tuple[int, int]:
    """How many rows and columns lie between the start of the pattern and the first pixel."""
    for y, x in np.ndindex(sampled.profile.period):
        if np.array_equal(pattern_from(sampled.profile.pattern, x, y), sampled.pattern):
            return y, x
    raise AssertionError("A frame's pattern is always its profile's, moved.")


def from_plain(name: str, function: PlainMethod, author: Author) -> Method:
    """A frame that starts within the pattern is extended to its start, with the nearest samples of the same bands."""
    what = f"The method {name}"

    def demosaic(sampled: Sampled) -> Array:
        top, left = lead_in(sampled)
        mosaic = sampled.image
        if top or left:
            rows, columns = sampled.profile.period
            mosaic = np.concatenate([mosaic[rows - top : rows], mosaic])
            mosaic = np.concatenate([mosaic[:, columns - left : columns], mosaic], axis=1)
        shape = (*mosaic.shape, sampled.profile.bands)
        with registry.blaming(author, what):
            returned: object = function(mosaic, sampled.profile)
            cube = np.asarray(returned, np.float32)
        if returned is None:
            raise SnapspecError(f"{what}, in {author.file}, returned nothing.", "end it with: return cube")
        if cube.shape != shape:
            raise SnapspecError(f"{what}, in {author.file}, must return a cube of shape {shape}, not {cube.shape}.")
        if not np.isfinite(cube).all():
            raise SnapspecError(f"{what}, in {author.file}, returned NaN or infinite values.")
        return cube[top:, left:].transpose(2, 0, 1)

    demosaic.__name__ = name
    return demosaic


def from_function(function: PlainMethod, name: str | None = None) -> Method:
    """Return the method for a function that is given as it is, without being registered."""
    author = author_of(function)
    file = getattr(getattr(function, "__code__", None), "co_filename", author.file)
    return from_plain(name or getattr(function, "__name__", "own"), function, dataclasses.replace(author, file=file))


def register_method(name: str, *, unsuitable: Callable[[Profile], str] | None = None) -> Callable[[Function], Function]:
    """Offer a function as a demosaicing method, in the window, the commands and the library.

    The function takes `(mosaic, profile)`. The mosaic is float32 (height, width), already corrected and normalised,
    and `profile.pattern` starts at its [0, 0]. It returns a (height, width, bands) cube in the mosaic's units. The
    first line of its docstring describes it in lists. Several threads may call it at once.

    Args:
        name: What users choose it by: letters, digits, `-` and `_`.
        unsuitable: Takes a profile, and returns why the method cannot work on that sensor, or "" if it can.

    Returns:
        A decorator, which gives the function back unchanged.

    Examples:
        >>> import numpy as np, snapspec
        >>> @snapspec.register_method("grey")
        ... def grey(mosaic, profile):
        ...     "Every band gets the pixel's own sample."
        ...     return np.repeat(mosaic[:, :, None], profile.bands, axis=2)
        >>> snapspec.demosaic(np.full((8, 12), 50, np.uint8), "imec16", method="grey").shape
        (8, 12, 16)
    """
    name = registry.checked_name("method", name)

    def register(function: Function) -> Function:
        author = author_of(function)
        takes_sampled = Sampled in inspect.get_annotations(function).values()

        def reason_against(profile: Profile) -> str:
            return registry.reason_from(unsuitable, profile, author)

        demosaic = function if takes_sampled else from_plain(name, function, author)
        METHODS.add(MethodEntry(name, registry.first_line(function), author, demosaic, reason_against))
        return function

    return register


def extend_method(name: str, **fields: Any) -> None:
    """Give a registered method the parts of its entry that are not public."""
    METHODS.amend(name, lambda entry: dataclasses.replace(entry, **fields))


def is_live(method: str | Method) -> bool:
    """Whether the method keeps up with a camera."""
    entry = METHODS.find(method) if isinstance(method, str) else None
    return entry is not None and entry.kernel is not None


def unsuitable(name: str, profile: Profile) -> str:
    """Why the method cannot work on this sensor's pattern, or nothing if it can."""
    return METHODS.get(name).unsuitable(profile)
