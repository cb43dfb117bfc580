"""Fit the filters of `adaptive` for the built-in profiles, to generated scenes alone: python tools/make_filters.py"""

from snapspec.methods.filter_bank import banks, fitting
from snapspec.sensor.profile_lookup import BUILT_IN, load_profile

for name in BUILT_IN:
    path = banks.SHIPPED / f"{name}.npz"
    banks.save(path, banks.rounded(fitting.fit(load_profile(name), scene_count=3 * fitting.SCENES)))
    print(f"{path.name}: {path.stat().st_size // 1000} kB")
