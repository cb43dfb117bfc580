"""What a view is, and how one is registered."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from snapspec.base import registry
from snapspec.base.errors import SnapspecError
from snapspec.base.plugins import Author, author_of
from snapspec.sensor.frame import Array
from snapspec.sensor.profile import Profile
from snapspec.spectroscopy.conditions import Conditions
from snapspec.views import palettes
from snapspec.views.computations import Computation, OfCube, PerPixel, Projected, Viewed, WholeFrame

Function = TypeVar("Function", bound=Callable[..., object])


@dataclass(frozen=True, eq=False)
class View:
    """A view under one set of conditions: how it is computed, and how it is shown."""

    name: str
    label: str
    kind: Literal["colour", "index", "uncertainty", "band", "bands", "raw", "classes"]
    computation: Computation
    range: tuple[float, float] | None = None
    """None stands for 0 to full scale, or to a reflectance of 1."""
    ranges_nm: tuple[tuple[int, int], ...] = ()
    """The wavelengths of each term of an index or of its uncertainty."""
    statistics: Literal["", "spectra", "noise"] = ""
    """What its computation takes from the frame's statistics: those of the spectra, or of their noise too."""
    camera: int | None = None
    """The one camera of a rig that it is made from, if it does not take them all."""
    is_of_model: bool = False
    """Whether the values are a user's model's, and so have no known range."""
    colours: Array | None = None
    """The view's own palette."""
    parts: tuple[str, ...] = ()
    """The names of its classes, whose numbers from 0 are its values, or of its three components."""
    is_of_whole_frame: bool = False
    """The view gives one class or value for the whole frame."""
    undefined_means: str = "undefined"
    notes: tuple[str, ...] = ()
    """Warnings that go with every result."""
    doubt_about: Callable[[Viewed], str] | None = None
    """A warning that depends on the frame, or nothing."""
    remarks: tuple[str, ...] = ()
    """What a reader of its numbers should know. They are no warnings, since nothing is wrong."""
    brief_remark: str = ""
    """The same in a few words, for the line above the picture."""
    is_noisy: bool = False
    """Single pixels are mostly noise at an ordinary exposure, so the window starts it smoothed."""
    needs_smoothing: bool = False
    """Single pixels say next to nothing, so each part is smoothed as far as its noise needs, up to `smooth_px`."""
    smooth_px: float = 0.0
    has_uncertainty: bool = False
    unsupported_means: str = "unsupported"
    content: str = ""
    """A digest of the files that it was made from."""

    @property
    def palette(self) -> Array:
        usual = {"index": palettes.INDEX, "uncertainty": palettes.UNCERTAINTY, "classes": palettes.CLASSES}
        return usual.get(self.kind, palettes.GREY) if self.colours is None else self.colours

    @property
    def is_derived(self) -> bool:
        """Whether its values come from a function, and not from a projection."""
        return isinstance(self.computation, PerPixel | WholeFrame | OfCube)

    @property
    def projected(self) -> Projected | None:
        """The computation, if that is a projection."""
        return self.computation if isinstance(self.computation, Projected) else None

    @property
    def undefined_colour(self) -> int:
        """A view that leaves much of a picture blank, and says why, does so in grey."""
        return palettes.UNDEFINED if self.undefined_means == "undefined" else palettes.UNSUPPORTED

    @property
    def unsupported_colour(self) -> int:
        return palettes.UNSUPPORTED if self.unsupported_means == "unsupported" else palettes.UNREADABLE

    @property
    def can_be_smoothed(self) -> bool:
        """A model gets what it was trained on, and the mosaic and its tiles are shown as they are."""
        return self.kind not in ("raw", "bands", "classes") and not self.is_of_model

    @property
    def has_colour_bar(self) -> bool:
        return self.kind not in ("colour", "classes") and not self.is_of_whole_frame

    @property
    def has_one_value(self) -> bool:
        """Whether it gives one number for each pixel, which can be averaged over an area."""
        return self.kind in ("index", "uncertainty", "band")


@dataclass(frozen=True, eq=False)
class ViewEntry(registry.Entry):
    label: str
    make: Callable[[Conditions, str], View]
    """Makes the view from the conditions, and the text after the colon in a name such as `band:550`."""
    unavailable: Callable[[Conditions], str]
    argument: str
    """What follows the colon, such as "NM", if the view takes anything."""
    needs_argument: bool = False


VIEWS: registry.Registry[ViewEntry] = registry.VIEWS


def _on_cube(name: str, function: Callable[..., object], author: Author, profile: Profile, colour: bool) -> OfCube:
    what = f"The view {name}"

    def from_cube(cube: Array) -> Array:
        shape = (*cube.shape[:2], 3) if colour else cube.shape[:2]
        with registry.blaming(author, what), np.errstate(all="ignore"):
            values = np.array(np.ma.filled(np.ma.asarray(function(cube, profile), np.float32), np.nan))
        if values.shape != shape:
            mends = ["for red, green and blue, register it with colour=True"] if values.shape[2:] == (3,) else []
            raise SnapspecError(f"{what}, in {author.file}, must return the shape {shape}, not {values.shape}.", *mends)
        values[np.isinf(values)] = np.nan
        return values

    return OfCube(from_cube)


def register_view(
    name: str,
    *,
    label: str | None = None,
    levels: tuple[float, float] | None = None,
    colour: bool = False,
    unsuitable: Callable[[Profile], str] | None = None,
    needs_calibration: bool = False,
) -> Callable[[Function], Function]:
    """Offer a function as a view, in the window, the commands and the library.

    The function takes `(cube, profile)`. The cube is float32 (height, width, bands), as `demosaic` gives it: in
    reflectance, or in counts where there is no calibration. It returns one number for each pixel, and NaN where it has
    none. Saturated and near-black pixels are marked for it. Several threads may call it at once.

    Args:
        name: What users choose it by: letters, digits, `-` and `_`.
        label: Its name in the window and in captions.
        levels: The values at the two ends of its colour bar. Without them, the bar spans the cube's own range.
        colour: The function returns (height, width, 3): linear red, green and blue.
        unsuitable: Takes a profile, and returns why that sensor cannot give the view, or "" if it can.
        needs_calibration: The view means nothing in counts, so it is refused until there is a white reference.

    Returns:
        A decorator, which gives the function back unchanged.

    Examples:
        >>> import numpy as np, snapspec
        >>> @snapspec.register_view("peak", label="Brightest band")
        ... def peak(cube, profile):
        ...     "The largest value of each spectrum."
        ...     return cube.max(axis=2)
        >>> values = snapspec.render(np.full((8, 12), 50, np.uint8), "imec16", "peak", values=True)
        >>> round(float(values[4, 4]))
        50
    """
    name = registry.checked_name("view", name)
    title = label or name
    if levels is not None and not (len(levels) == 2 and -math.inf < levels[0] < levels[1] < math.inf):
        raise SnapspecError(f"The levels of the view {name} must be two rising numbers, not {levels}.")

    def register(function: Function) -> Function:
        author = author_of(function)

        def reason_against(conditions: Conditions) -> str:
            reason = registry.reason_from(unsuitable, conditions.sensor, author)
            lacks_white = needs_calibration and not conditions.calibrated
            return reason or ("it needs true reflectance, so calibrate first" if lacks_white else "")

        def make(conditions: Conditions, argument: str) -> View:
            computation = _on_cube(name, function, author, conditions.sensor, colour)
            kind: Literal["colour", "index"] = "colour" if colour else "index"
            return View(name, title + conditions.label_note, kind, computation, levels)

        def make_directly(conditions: Conditions, argument: str) -> View:
            view = function(conditions, argument) if argument_name else function(conditions)
            assert isinstance(view, View)
            return view

        # The built-in views return a View, whose projection the kernels apply without ever storing a cube.
        returns_view = inspect.get_annotations(function).get("return") is View
        arguments = list(inspect.signature(function).parameters.values())[1:2] if returns_view else []
        argument_name = "".join(each.name.upper().replace("_", ":") for each in arguments)
        is_needed = any(each.default is each.empty for each in arguments)
        maker = make_directly if returns_view else make
        about = registry.first_line(function)
        VIEWS.add(ViewEntry(name, about, author, title, maker, reason_against, argument_name, is_needed))
        return function

    return register
