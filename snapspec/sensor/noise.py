"""A sensor's noise, in counts."""

from typing import NamedTuple

from snapspec.sensor.frame import Array, rounding_step

FULL_WELL = 10_000
READ_NOISE = 12
"""The assumed full well and read noise, in electrons: round figures for the CMOS sensors under these mosaics."""
STEP_SAMPLE = 32


class Noise(NamedTuple):
    floor: float
    """The standard deviation of a sample in the dark: read noise and rounding."""
    counts_per_electron: float

    def variance(self, counts: Array) -> Array:
        return self.floor**2 + self.counts_per_electron * counts.clip(min=0)


def noise_of(raw: Array, gain_db: float | None, full_scale: float) -> Noise:
    per_electron = full_scale / FULL_WELL * 10 ** ((gain_db or 0) / 20)
    # Only whole numbers have been rounded, and nothing deeper than 8 bits by enough to need a closer look.
    step = 1.0 if raw.dtype.kind == "u" else rounding_step(raw[:STEP_SAMPLE, :STEP_SAMPLE])
    return Noise(((READ_NOISE * per_electron) ** 2 + step**2 / 12) ** 0.5, per_electron)
