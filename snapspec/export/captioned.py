"""Pictures with a strip below them that holds the view's name, its colour bar and the time, for a video."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from snapspec.export.outputs import Product
from snapspec.export.recipe import OutputRecipe
from snapspec.pipeline.building import view_for
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import Array, Frame
from snapspec.views import palettes
from snapspec.views.legends import class_keys
from snapspec.views.registry import View

LEAST_WIDTH_PX = 480


@functools.lru_cache(4)
def _font(size: int) -> Any:
    import matplotlib
    from PIL import ImageFont

    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), size)


def with_strip(rgb: Array, view: View, levels: tuple[float, float], when: str) -> Array:
    """The picture's own pixels stay as they are. A narrow one is padded."""
    from PIL import Image, ImageDraw

    width = max(rgb.shape[1], LEAST_WIDTH_PX)
    size = max(width // 64, 12)
    font = _font(size)
    strip = Image.new("RGB", (width, 4 * size), (24, 24, 24))
    draw = ImageDraw.Draw(strip)
    draw.text((size, 1.2 * size), view.label, "white", font, "lm")
    draw.text((width - size, 2.8 * size), when, "white", font, "rm")
    left = size
    for name, colour in class_keys(view):
        if left + 1.4 * size + font.getlength(name) < width - font.getlength(when) - 2 * size:
            draw.rectangle((left, 2.3 * size, left + size, 3.3 * size), colour)
            draw.text((left + 1.4 * size, 2.8 * size), name, "white", font, "lm")
        left += round(2.4 * size + font.getlength(name))
    if view.has_colour_bar:
        low, high = (f"{level:.4g}" for level in levels)
        left = round(1.5 * size + font.getlength(low))
        bar = Image.fromarray(palettes.to_rgb(view.palette[None])).resize((width // 3, size))
        strip.paste(bar, (left, round(2.3 * size)))
        draw.text((size, 2.8 * size), low, "white", font, "lm")
        draw.text((left + bar.width + size / 2, 2.8 * size), high, "white", font, "lm")
    return np.vstack([np.pad(rgb, ((0, 0), (0, width - rgb.shape[1]), (0, 0))), np.asarray(strip)])


@dataclass(frozen=True, eq=False)
class CaptionedRecipe(OutputRecipe):
    seconds: Mapping[str, float] = field(default_factory=dict)
    """The time of each frame, by its source's name. A frame that has none is named instead."""

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"captioned": True}

    def make(self, frame: Frame, suffix: str, source: str = "") -> Product:
        product = super().make(frame, suffix, source)
        if self.view is None or suffix.lower() not in (".png", ".mp4"):
            return product
        seconds = self.seconds.get(source, math.nan)
        when = source if math.isnan(seconds) else f"{seconds:.2f} s"
        view = view_for(self.view, self.options)
        return replace(product, data=with_strip(product.data, view, product.record["levels"], when))


def captioned(recipe: OutputRecipe, frames: Frames, positions: range) -> CaptionedRecipe:
    seconds = {frames.source_at(at): frames.seconds_at(at) - frames.seconds_at(0) for at in positions}
    return CaptionedRecipe(recipe.options, recipe.view, levels=recipe.levels, marks=recipe.marks, seconds=seconds)
