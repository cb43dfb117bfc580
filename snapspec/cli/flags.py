"""Flags that several commands share. Those of the processing options come from their declarations."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from snapspec.base.errors import SnapspecError
from snapspec.cli.messages import as_flag as as_flag
from snapspec.cli.messages import warn as warn
from snapspec.pipeline.declaration import Stage
from snapspec.pipeline.options import DECLARATIONS, DEFAULTS

Profile = Annotated[str | None, typer.Option(help="A built-in name, an imec XML or a TOML file.")]
FilterSet = Annotated[str | None, typer.Option(help="The fitted filters, where the XML describes several sets.")]
Origin = Annotated[str | None, typer.Option(metavar="X,Y", help="The sensor position of the frame's first pixel.")]
Calibration = Annotated[str | None, typer.Option(metavar="PATH", help=DECLARATIONS["calibration"].help)]
Shape = Annotated[str | None, typer.Option(metavar="ROWS,COLUMNS", help="The frame size of a headerless file.")]
Dtype = Annotated[str | None, typer.Option(help="The pixel type of a headerless file: uint8, uint16 or float32.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing outputs.")]
Threads = Annotated[int | None, typer.Option(help="Use at most this many threads.")]
Cti = Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A GenTL producer to use; may be repeated.")]
Input = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A session, raw frames, a folder of them, a bag or a rig.")
]
Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A camera, such as sim:PROFILE or gentl:SERIAL, or a path.")
]
Exposure = Annotated[float | None, typer.Option(metavar="US", help="The exposure, in microseconds.")]
Gain = Annotated[float | None, typer.Option(metavar="DB", help="The gain, in decibels.")]
Fps = Annotated[float | None, typer.Option(help="Frames per second.")]
PixelFormat = Annotated[str | None, typer.Option(help="Such as Mono8 or Mono10.")]
Region = Annotated[str | None, typer.Option(metavar="X,Y,W,H", help="The part of the sensor to read.")]
Features = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A camera feature to write.")]
Scene = Annotated[Path | None, typer.Option(metavar="CUBE", help="A reflectance cube for the simulator to look at.")]
Topic = Annotated[str | None, typer.Option(help="Which pictures of a bag to read, if it has several topics.")]
Track = Annotated[Path | None, typer.Option(metavar="GPX|CSV", help="Positions for the outputs, if not a bag's own.")]
TrackOffset = Annotated[float | None, typer.Option(metavar="S", help="Added to a frame's time to give the track's.")]
Output = Annotated[Path, typer.Option("--output", "-o", help="Where to write.")]


FileExposure = Annotated[float | None, typer.Option(metavar="US", help="The exposure, for files that record none.")]
FrameRange = Annotated[str | None, typer.Option(metavar="START:STOP", help="From 0, without STOP; or one number.")]
Step = Annotated[int, typer.Option(help="Take every Nth frame.")]
Average = Annotated[int, typer.Option(metavar="N", help="A running average of N frames, where nothing moves.")]

Given = dict[str, Any]
"""The processing options that were on the command line, as they were typed."""
Command = Callable[..., None]


class Described(NamedTuple):
    """The flags that say what stored frames do not say for themselves."""

    profile: Profile = None
    filter_set: FilterSet = None
    origin: Origin = None
    exposure: FileExposure = None
    shape: Shape = None
    dtype: Dtype = None
    topic: Topic = None


def with_options(*stages: Stage, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Replace a command's parameter `given` by a flag for each option of these stages, and `described` by its own."""
    names = [name for name, declared in DECLARATIONS.items() if declared.stage in stages and name not in without]

    def parameter_for(name: str) -> inspect.Parameter:
        declared = DECLARATIONS[name]
        flag = typer.Option(metavar=declared.metavar, help=declared.help, show_default=DEFAULTS[name] or False)
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=None, annotation=Annotated[str | None, flag])

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            typed = {name: arguments.pop(name) for name in names}
            if "described" in own:
                arguments["described"] = Described(*map(arguments.pop, Described._fields))
            command(given={name: text for name, text in typed.items() if text is not None}, **arguments)

        groups: dict[str, Iterable[inspect.Parameter]] = {
            "given": map(parameter_for, names),
            "described": inspect.signature(Described).parameters.values(),
        }
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for name in own for each in groups.get(name, [own[name]])]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def numbers(text: str, option: str, form: str) -> tuple[int, ...]:
    """Whole numbers from text such as `3,4`, as many as `form` names."""
    try:
        values = tuple(int(part) for part in text.lower().replace("x", ",").replace("×", ",").split(","))
    except ValueError:
        values = ()
    if len(values) != len(form.split(",")) or min(values) < 0:
        raise SnapspecError(f"{option} takes whole numbers, 0 or more, as {form}, not '{text}'.")
    return values


@contextlib.contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total) that moves a bar, if standard error is a terminal."""
    console = Console(stderr=True)
    columns = (TextColumn(label, markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
