"""The work on each frame of an export, whether on this machine or on a cluster."""

import collections
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snapspec.base.errors import SnapspecError
from snapspec.export.outputs import Product, write_product
from snapspec.export.recipe import OutputRecipe
from snapspec.readers.frames import Frames
from snapspec.readers.track import Track
from snapspec.sensor.frame import Frame

Outcome = dict[str, Any] | str
"""An output's record, or why its frame could not be read."""


@dataclass(frozen=True, eq=False)
class ExportJob:
    frames: Frames
    recipe: OutputRecipe
    folder: Path
    suffix: str
    track: Track | None = None

    def path_of(self, position: int) -> Path:
        return self.folder / (self.frames.name_at(position) + self.suffix)

    def make(self, position: int) -> Product | str:
        try:
            frame = self.frames[position]
            self.recipe.options.profile.locate(frame.data.shape, frame.origin)
        except SnapspecError as error:
            return error.message
        product = self.recipe.make(frame, self.suffix, self.frames.source_at(position))
        product.record["source_checksum"] = frame.checksum
        return self.placed(product, frame)

    def placed(self, product: Product, frame: Frame) -> Product:
        """Put the frame's position into a product's record, if the track has one."""
        if self.track and (position := self.track.position_at(frame.timestamp, frame.host_time)):
            product.record.update(position._asdict())
        return product

    def checksum_at(self, position: int) -> int | None:
        try:
            return self.frames[position].checksum
        except (SnapspecError, IndexError):
            return None

    def write(self, position: int, made: Product | str | None = None) -> Outcome:
        made = made or self.make(position)
        if isinstance(made, str):
            return made
        write_product(self.path_of(position), made, overwrite=True)
        return made.record


def in_order(submit: Callable[[int], Any], positions: Iterable[int], ahead: int) -> Generator[tuple[int, Any]]:
    """Results of futures, with only a few under way at once, so that memory does not grow with the run."""
    pending: collections.deque[tuple[int, Any]] = collections.deque()
    try:
        for position in positions:
            pending.append((position, submit(position)))
            if len(pending) >= ahead:
                yield pending[0][0], pending.popleft()[1].result()
        while pending:
            yield pending[0][0], pending.popleft()[1].result()
    finally:
        for _, future in pending:
            future.cancel()
