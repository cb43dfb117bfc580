"""Tables and built-in profiles. Each table's first line names its source."""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FOLDER = Path(__file__).parent


@functools.cache
def table(name: str) -> dict[str, NDArray[np.float64]]:
    """The columns of a CSV table, by heading."""
    lines = (FOLDER / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    values = np.loadtxt(lines[2:], delimiter=",")
    values.flags.writeable = False
    return dict(zip(lines[1].split(","), values.T, strict=True))
