"""`bytes` objects whose data starts at an aligned address.

The GenICam bindings take nothing but `bytes` as a buffer, and Python aligns those to 16 at best. So each is set up,
through Python's C interface, at the right place in a larger block of memory. One reference to it is never given
back, which keeps Python from freeing it, and `free_unused` frees the block.
"""

import ctypes
import sys
import threading

_HEADER_BYTES = bytes.__basicsize__ - 1
_calloc = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)(("PyMem_RawCalloc", ctypes.pythonapi))
_free = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(("PyMem_RawFree", ctypes.pythonapi))
_set_up = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_void_p, ctypes.py_object, ctypes.c_ssize_t)(
    ("PyObject_InitVar", ctypes.pythonapi)
)
_lock = threading.Lock()
_blocks: dict[int, tuple[bytes, int]] = {}
"""By the block's address: its object, and the count of references to that when nothing else holds one."""


def aligned_bytes(size: int, alignment: int) -> bytes:
    """`size` zeros, at an address that is a multiple of `alignment`, which is a power of two."""
    alignment = max(alignment, 16)
    block = _calloc(_HEADER_BYTES + alignment + size + 1, 1)
    if not block:
        raise MemoryError
    place = block + -(block + _HEADER_BYTES) % alignment
    _set_up(place, bytes, size)
    with _lock:
        _blocks[block] = ctypes.cast(place, ctypes.py_object).value, 0
        idle = sys.getrefcount(_blocks[block][0])
        _blocks[block] = _blocks[block][0], idle
        return _blocks[block][0]


def free_unused() -> None:
    with _lock:
        for block in list(_blocks):
            if sys.getrefcount(_blocks[block][0]) == _blocks[block][1]:
                del _blocks[block]
                _free(block)
