"""Every view of a mosaic, a rig and a cube is the same through the library, a command and the window's state."""

import contextlib
import re
import warnings

import numpy as np
import pytest

import snapspec
from snapspec.base.registry import VIEWS
from snapspec.cli import main
from snapspec.state.messages import Kind, describe
from snapspec.state.new_source import Source
from snapspec.state.results import save_product
from tests.pinned import cases

SOURCES = (
    *("imec16 calibrated", "imec25 described", "visnir8 in counts"),
    *("rig in counts", "rig calibrated", "cube of a sensor", "cube of narrow bands"),
)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sources")
    with contextlib.chdir(folder), warnings.catch_warnings(action="ignore", category=snapspec.SnapspecWarning):
        return folder, cases.write_sources()


def every_view(bands):
    with_argument = [view.format(bands=bands) for view in cases.VIEWS if ":" in view]
    named = {view.partition(":")[0] for view in with_argument}
    return [*with_argument, *(name for name in VIEWS.entries() if name not in named)]


def cause(message):
    """Each front end words the mends that follow the first sentence in its own terms."""
    return re.split(r"(?<=\.) (?=[A-Z])", message)[0]


def by_library(path, view, options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            values = snapspec.render(path, view=view, values=True, **options)
        except snapspec.SnapspecError as error:
            return None, [cause(str(error))]
    return values, [cause(str(each.message)) for each in caught]


def by_command(path, view, options, output, capsys):
    status = main(["render", path, *cases.flags_of(options), "--view", view, "-o", str(output), "--overwrite"])
    said = re.findall(r"^(?:Warning|Error): (.*)", capsys.readouterr().err, re.MULTILINE)
    return None if status else np.load(output), [cause(line) for line in said]


def by_window(loop, view, output):
    models = loop.models
    try:
        models.display.view = view
    except snapspec.SnapspecError as error:
        return None, [cause(describe(error))]
    pictures, marks = models.pictures, models.marks

    def is_judged():
        return marks.probed and marks.probed.shown.request == pictures.request and not marks.probed.shown.stand_in

    loop.wait(lambda: is_judged() or models.messages.text(Kind.PICTURE))
    if not is_judged():
        return None, [cause(models.messages.text(Kind.PICTURE))]
    save_product(models, loop.picture(), output, cube=False, overwrite=True)
    loop.settle()
    return np.load(output), [cause(line) for line in models.messages.text(Kind.TRUST).splitlines()]


@pytest.mark.parametrize("name", SOURCES)
def test_every_view_gives_the_same_numbers_and_warnings_or_the_same_refusal(
    name, sources, loop, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(sources[0])
    path, bands, options = sources[1][name]
    # The window's own defaults differ in these two.
    options = options | {"smooth": "auto"} | ({} if name.startswith("cube") else {"method": "ppid"})
    given = {key: value for key, value in options.items() if key not in ("profile", "smooth")}
    loop.models.source.open(Source(path, options.get("profile")), **given)
    loop.settle()
    shown = 0
    for view in every_view(bands):
        values, said = by_library(path, view, options)
        others = by_command(path, view, options, tmp_path / "a.npy", capsys), by_window(loop, view, tmp_path / "b.npy")
        for other_values, other_said in others:
            assert other_said == said, view
            np.testing.assert_array_equal(other_values, values, view)
        shown += values is not None
        if values is not None and view != "bands":  # The window's widgets write the tiles' labels.
            screen = loop.picture()
            on_screen = screen.picture[..., None].view(np.uint8)[..., 2::-1].copy()
            with warnings.catch_warnings(action="ignore", category=snapspec.SnapspecWarning):
                picture = snapspec.render(path, view=view, levels=screen.levels, **options)
            np.testing.assert_array_equal(on_screen, picture, view)
    assert shown > 10
    assert (shown == len(every_view(bands))) == (name == "rig calibrated")  # Every other source refuses some.
