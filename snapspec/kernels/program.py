"""Compile the stages for one layout, and keep the machine code on disk."""

import functools
import hashlib
import threading
from pathlib import Path
from typing import Any

from numba import types
from numba.extending import intrinsic

from snapspec.base.compile_cache import cfunc
from snapspec.kernels import cell_stages, sinks, stages
from snapspec.kernels.cursor import Cursor
from snapspec.kernels.layout import FIELDS, Layout, Step
from snapspec.kernels.simd import I64
from snapspec.spectroscopy import formula, pixel_function

_layouts: dict[str, Layout] = {}
_programs: dict[Layout, Any] = {}
_lock = threading.Lock()


def _schedule(layout: Layout) -> list[Step]:
    if isinstance(layout, cell_stages.CellLayout):
        return cell_stages.schedule(layout)
    geometry = layout.geometry
    named = {"cube": sinks.cube, "colour": sinks.colour, "formula": sinks.index, "terms": sinks.marked_terms}
    sink = named.get(layout.sink, sinks.pixel_function)
    if layout.source in ("terms", "joined"):
        return [Step(sinks.joined_cube if layout.sink == "cube" else sink, 0, 0, has_margin=False)]
    plan = []
    if layout.sink != "cube":
        plan.append(Step(stages.row_peak, 0, geometry.radius[0]))
    if layout.source != "cube":
        plan.append(Step(stages.normalise, 0, layout.lag))
    if layout.source == "ppid":
        plan.append(Step(stages.gaps, layout.reach, layout.lag))
        if layout.separable_mean:
            plan.append(Step(stages.column_mean, geometry.mean_radius[0], layout.lag))
        plan.append(Step(stages.smooth_guide, geometry.mean_radius[0], layout.lag))
        plan.append(Step(stages.sharp_guide, layout.guide_lag, geometry.radius[0]))
    if layout.sink != "cube":
        gather = sinks.bands_as_terms if layout.sink == "of_bands" else sinks.project
        plan.append(Step(gather, layout.lag, 0, has_margin=False))
    return [*plan, Step(sink, layout.lag, 0, has_margin=False)]


def emit_stages(builder: Any, layout: Layout, job_pointer: Any, newest_row: Any) -> None:
    """Append every stage to the function that `builder` is writing. The code suits any processor."""
    # With only 16 registers, as in AVX2, the loops spill. An unaligned stack makes that cost up to twice the time.
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("noinline")
    first_row = builder.load(builder.gep(job_pointer, [I64(FIELDS.index("first_row"))]))
    for step in _schedule(layout):
        row = builder.sub(newest_row, I64(step.lag))
        is_due = builder.icmp_signed(">=", row, builder.sub(first_row, I64(step.lead)))
        if step.every > 1:
            is_due = builder.and_(is_due, builder.icmp_signed("==", builder.srem(row, I64(step.every)), I64(0)))
        with builder.if_then(is_due):
            at = Cursor(builder, layout, job_pointer, row)
            with at.along(layout.margin if step.has_margin else 0):
                step.stage(at)


@intrinsic(prefer_literal=True)
def _emit(_context: Any, key: Any, job: Any, newest: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        (_, job_pointer, newest_row) = arguments
        emit_stages(builder, _layouts[key.literal_value], job_pointer, newest_row)

    return types.void(key, job, newest), generate


@functools.cache
def _source_digest() -> bytes:
    # numba notices a change only in the file that defines a function, and this code comes from several.
    files = [*sorted(Path(__file__).parent.glob("*.py")), Path(formula.__file__), Path(pixel_function.__file__)]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def program_for(layout: Layout) -> int:
    """The address of `advance(job, newest_row)`, which runs every stage once."""
    if layout not in _programs:
        with _lock:
            key = hashlib.sha256(_source_digest() + repr(layout).encode()).hexdigest()[:20]
            _layouts[key] = layout

            def advance(job: Any, newest: int) -> None:
                _emit(key, job, newest)

            # Cached closures with one name would share a symbol and a cache file.
            advance.__qualname__ = f"advance_{key}"
            if layout not in _programs:
                _programs[layout] = cfunc(types.void(types.CPointer(types.int64), types.int64), cache=True)(advance)
    return _programs[layout].address
