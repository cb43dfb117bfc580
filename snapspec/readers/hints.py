"""What the user knows about a file that the file does not say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hints:
    """What the user knows about a file. Each one that is given overrides what the file says."""

    origin: tuple[int, int] | None = None
    exposure_us: float | None = None
    shape: tuple[int, int] | None = None
    dtype: str | None = None
    topic: str | None = None
    """Which pictures of a bag to read."""
