"""The periodic tables that tell the compiled code which band each pixel and slot holds."""

import functools
from dataclasses import dataclass

import numpy as np

from snapspec.kernels.geometry import band_taps, direction_of, mean_filter, seen
from snapspec.kernels.layout import TABLE_WIDTH, Layout
from snapspec.sensor.frame import Array


def _widen(entries: Array) -> Array:
    """Turn (entries, period rows, period columns) into (period rows, entries, TABLE_WIDTH)."""
    return np.ascontiguousarray(entries.transpose(1, 0, 2)[..., np.arange(TABLE_WIDTH) % entries.shape[2]])


def _aligned(table: Array) -> Array:
    memory = np.empty(table.size + 16, np.float32)
    start = -memory.ctypes.data % 64 // 4
    memory[start : start + table.size] = table.ravel()
    return memory[start : start + table.size]


@dataclass(frozen=True)
class Tables:
    fixed: dict[str, Array]
    own_band: Array
    column: Array
    """Each slot's band; plus the number of bands where the slot is not normalised."""

    def for_frame(self, gains: Array, matrix: Array) -> dict[str, Array]:
        """Add the tables that change with the normalisation. `matrix` is (terms, bands), for values in counts."""
        columns = np.concatenate([matrix / gains, matrix], axis=1).astype(np.float32)
        by_slot = columns[:, self.column].transpose(1, 2, 0, 3)
        return {**self.fixed, "gain": _aligned(gains[self.own_band]), "matrix": _aligned(by_slot)}


def periodic_table(values: Array) -> Array:
    """Make a table for `Cursor.periodic` from a value for each position of the period."""
    return _aligned(_widen(values[None]))


def _tap_lists(pattern: Array, bands: int, length: int) -> dict[str, Array]:
    rows, columns = pattern.shape
    places = np.zeros((rows, bands, length, 3), np.int64)
    weights = np.zeros((bands, length, rows, columns))
    for row, band in np.ndindex(rows, bands):
        for n, (offset, weight) in enumerate(band_taps(pattern, row, band)):
            places[row, band, n] = (*offset, direction_of(offset))
            weights[band, n, row] = weight
    return {"tap_place": places, "tap_weight": _aligned(_widen(weights.reshape(-1, rows, columns)))}


@functools.lru_cache(256)
def tables_for(layout: Layout, cells: tuple[int, ...], guide_members: tuple[bool, ...]) -> Tables:
    geometry = layout.geometry
    pattern = np.reshape(cells, geometry.period)
    members = np.array(guide_members, float)
    bands = geometry.bands
    slot_bands = np.broadcast_to(np.arange(bands)[:, None, None], (bands, *pattern.shape))
    fixed = {}
    if layout.source == "cube":
        phase = pattern[None]
    elif geometry.cell:
        slot_bands = np.stack([seen(pattern, slot) for slot in geometry.slots])
        columns = geometry.cell[1]
        turns = np.indices(pattern.shape)[1] % columns
        phase = np.stack([turns >> bit & 1 for bit in range(max((columns - 1).bit_length(), 1))])
        fixed["slot_band"] = np.ascontiguousarray(slot_bands[:, :, 0].T, np.int64)
    else:
        phase = pattern[None]
        fixed = _tap_lists(pattern, bands, geometry.taps)
    periodic = {"phase": phase, "member": members[pattern][None], "slot_member": members[slot_bands]}
    periodic["mean"] = mean_filter(pattern, geometry.mean_radius, members)
    fixed |= {name: _aligned(_widen(entries)) for name, entries in periodic.items()}
    plain = (slot_bands == pattern) | (layout.source == "cube")
    return Tables(fixed, _widen(pattern[None]), _widen(slot_bands + bands * plain))
