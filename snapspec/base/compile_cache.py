"""Let numba compile when it has nowhere to keep machine code, as with a read-only install and home.

numba tries `NUMBA_CACHE_DIR`, the source's `__pycache__` and the user's cache folder, and then raises. Importing this
module adds two last resorts: a private temporary folder, and no cache at all. They serve plug-ins too, and change
nothing for a function that numba can cache by itself. numba looks for a cache as soon as a kernel is defined, so
kernels take their decorators from here.
"""

import functools
import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import cfunc, njit
from numba.core import caching
from numba.core.ccallback import CFunc
from numba.core.dispatcher import Dispatcher

__all__ = ["cfunc", "njit"]


def _others_can_replace_entries(folder: Path, user: int) -> bool:
    status = folder.stat()
    shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    sticky = status.st_mode & stat.S_ISVTX
    return status.st_uid not in (0, user) or bool(shared and not sticky)


@functools.cache
def private_folder(temporary: Path) -> Path | None:
    """A folder in `temporary` that only this user can reach, or None.

    numba unpickles its cache, so whoever can write there can run code as this user.
    """
    if sys.platform == "win32":
        return None  # A file's status there does not say who owns it.
    import fcntl

    user = os.geteuid()
    try:
        folder = temporary.resolve() / f"snapspec-cache-{user}"
        if any(_others_can_replace_entries(parent, user) for parent in folder.parents):
            return None
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if not stat.S_ISDIR(status.st_mode) or status.st_uid != user or status.st_mode & 0o077:
            return None
        # The lock lasts as long as the process. It stops systemd from clearing the folder and freeing its name.
        fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return None
    return folder


class _PrivateLocator(caching.UserWideCacheLocator):
    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._subfolder = self.get_suitable_cache_subpath(file)

    def get_cache_path(self) -> str:
        # Not `tempfile.gettempdir`, which may settle on the working folder.
        folder = private_folder(Path(os.environ.get("TMPDIR") or "/tmp"))
        if folder is None:
            raise OSError("There is no private temporary folder.")
        return str(folder / self._subfolder)


def _or_in_memory(enable_caching: Callable[[Any], None]) -> Callable[[Any], None]:
    @functools.wraps(enable_caching)
    def enable_if_possible(function: Any) -> None:
        try:
            enable_caching(function)
        except RuntimeError as error:
            if "no locator available" not in str(error):
                raise

    return enable_if_possible


caching.CacheImpl._locator_classes.append(_PrivateLocator)
Dispatcher.enable_caching = _or_in_memory(Dispatcher.enable_caching)
CFunc.enable_caching = _or_in_memory(CFunc.enable_caching)
