"""Scenes that are hard for a method which counts on smooth spectra or smooth colour, and its gain over PPID on them.

`python -m tests.methods.sweep best` prints the whole sweep's least gains. The tests run a part of it.
"""

import functools
import itertools
import sys
import warnings

import cv2
import numpy as np

import snapspec
from snapspec.sensor.profile_lookup import BUILT_IN
from snapspec.simulation.cubes import ReflectanceCube
from snapspec.simulation.formation import Capture
from tests.methods.protocols import scorer

NM, SIZE = np.arange(380.0, 1101, 20), 120
CONDITIONS = {
    "clean": ("d65", Capture()),
    "10 bits": ("a", Capture(bit_depth=10)),
    "12 bits": ("d65", Capture(bit_depth=12)),
    "noisy": ("a", Capture(full_well=5000, read_noise=1)),
    "very noisy": ("d65", Capture(full_well=500, read_noise=1)),
}
KINDS = (
    *("sand", "grain", "rings", "mixture", "fine mixture", "patches", "ramp", "steep ramp"),
    *("weave", "stripes", "coloured stripes", "points"),
)


@functools.lru_cache(4)
def synthetic(kind, seed=0):
    random, (y, x) = np.random.default_rng(seed), np.indices((SIZE, SIZE))
    spectra = 0.5 + 0.35 * np.sin(NM / random.uniform(50, 150, (64, 1)) + random.uniform(0, 7, (64, 1)))

    def field(sigma):
        values = cv2.GaussianBlur(random.standard_normal((SIZE, SIZE)), (0, 0), sigma)
        return values / values.std()

    def shaded(brightness):
        return brightness.clip(0, 1)[..., None] * spectra[0]

    def mixed(share):
        return spectra[2] + share.clip(0, 1)[..., None] * (spectra[3] - spectra[2])

    shares = np.exp(np.stack([field(1.5) for _ in range(4)], axis=-1))
    angle = random.uniform(0, np.pi) * (seed % 2)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    turn = 2 * np.pi / random.uniform(3, 9)
    values = {
        "sand": lambda: shaded(0.6 + 0.15 * field(0.7)),
        "grain": lambda: shaded(0.6 + 0.05 * field(0.1)),
        "rings": lambda: (0.5 + 0.4 * np.cos(((x - 60) ** 2 + (y - 60) ** 2) / 70))[..., None] * spectra[1],
        "mixture": lambda: shares / shares.sum(axis=2, keepdims=True) @ spectra[:4],
        "fine mixture": lambda: mixed(0.5 + 0.5 * field(0.8)),
        "patches": lambda: spectra[y // 17 * 8 + x // 17],
        "ramp": lambda: mixed((along - along.min()) / np.ptp(along)),
        "steep ramp": lambda: mixed(0.5 + 0.5 * np.sin(along / 8)) * (0.3 + 0.7 * y / SIZE)[..., None],
        "weave": lambda: shaded(0.6 + 0.3 * np.sin(turn * along) * np.sin(turn * across)),
        "stripes": lambda: shaded(0.6 + 0.3 * np.sin(turn * along)),
        "coloured stripes": lambda: mixed(0.5 + 0.5 * np.sin(turn * along)),
        "points": lambda: shaded(0.2 + 0.01 * field(4)) + 0.7 * (random.random((SIZE, SIZE, 1)) < 0.004),
    }[kind]()
    return ReflectanceCube(kind, NM, values.astype(np.float32))


def gain(method, kind, seed, name, condition):
    """In dB, over PPID as it runs by default."""
    score = scorer(synthetic(kind, seed), snapspec.load_profile(name), *CONDITIONS[condition])
    return score(method) - score("ppid")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind in KINDS:
        cases = itertools.product(range(*map(int, sys.argv[2:] or [4])), BUILT_IN, CONDITIONS)
        gains = sorted((gain(sys.argv[1], kind, *case), case) for case in cases)
        losing = sum(value < -0.5 for value, _ in gains)
        print(
            f"{kind:17} median {gains[len(gains) // 2][0]:5.1f}, {losing:3} of {len(gains)} lose 0.5 dB; least:",
            end=" ",
        )
        print(", ".join(f"{value:.1f} {case}" for value, case in gains[:3]))
