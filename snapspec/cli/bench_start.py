"""How long new processes take to answer, with and without compiled kernels in the cache."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.bench.timing import Figure, medians_ms

COMMAND = (sys.executable, "-m", "snapspec")
PATIENCE_S = 120


def _first_picture_s(cache: Path | None) -> float:
    """The window writes its statistics as soon as it has a picture. Leaving may take longer, while it compiles."""
    with tempfile.TemporaryDirectory() as home:
        stats = Path(home, "stats.json")
        environment = os.environ | {"SNAPSPEC_HOME": home} | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
        start = time.perf_counter()
        with subprocess.Popen([*COMMAND, "view", "--duration", "0", "--stats", stats], env=environment) as window:
            while not stats.exists() and window.poll() is None:
                if time.perf_counter() - start > PATIENCE_S:
                    window.kill()
                time.sleep(0.01)
            seconds = time.perf_counter() - start
        if not stats.exists():
            raise SnapspecError("The window showed no picture.")
        return seconds


def _with_empty_cache_s() -> float:
    with tempfile.TemporaryDirectory() as cache:
        return _first_picture_s(Path(cache))


def run(quick: bool) -> list[Figure]:
    rounds = 1 if quick else 5
    times = medians_ms({"help": lambda: subprocess.run([*COMMAND, "--help"], capture_output=True, check=True)}, 5)
    return [
        Figure("snapspec --help", times["help"] / 1e3, "s"),
        Figure("First picture, empty cache", statistics.median(_with_empty_cache_s() for _ in range(rounds)), "s"),
        Figure("First picture, usual cache", statistics.median(_first_picture_s(None) for _ in range(rounds)), "s"),
    ]
