"""Compare every bit of the outputs in tests/pinned/cases.py between a commit and the working tree.

python tools/compare_outputs.py COMMIT
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def outputs_of(checkout: Path, file: Path) -> dict[str, np.ndarray]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(checkout), str(ROOT)])}
    subprocess.run([sys.executable, ROOT / "tests" / "pinned" / "cases.py", file], env=environment, check=True)
    return dict(np.load(file))


def differences(old: dict[str, np.ndarray], new: dict[str, np.ndarray]) -> list[str]:
    lines = []
    for name, before in old.items():
        after = new[name]
        if "U" in (before.dtype.kind, after.dtype.kind) or before.shape != after.shape:
            if str(before) != str(after):
                lines.append(f"{name}: was {str(before)[:150]!r}, is {str(after)[:150]!r}")
        elif not np.array_equal(before, after, equal_nan=True):
            lines.append(f"{name}: differs by up to {np.nanmax(np.abs(before.astype(float) - after)):.3g}")
    return lines


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run(["git", "archive", "-o", folder / "old.tar", sys.argv[1], "snapspec"], cwd=ROOT, check=True)
        with tarfile.open(folder / "old.tar") as archive:
            archive.extractall(folder / "old", filter="data")
        old = outputs_of(folder / "old", folder / "old.npz")
        found = differences(old, outputs_of(ROOT, folder / "new.npz"))
    print("\n".join([*found, f"{len(old) - len(found)} of {len(old)} outputs are identical."]))
    sys.exit(bool(found))
