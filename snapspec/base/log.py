"""The log file of the commands and the window. A program that uses the library sets up `logging` itself."""

import contextlib
import logging
import logging.handlers
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from snapspec.base import files
from snapspec.base.errors import Naming, describe, worded

MAX_BYTES = 1_000_000
OLDER_FILES = 2
_root = logging.getLogger("snapspec")


def log_path() -> Path:
    return files.user_folder() / "logs" / "snapspec.log"


class _File(logging.handlers.RotatingFileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A log that cannot be written, or that another process holds, must not disturb the work."""


class _Warnings(logging.Handler):
    """A warning that a lower layer logs is meant for the user too."""

    def __init__(self, naming: Naming) -> None:
        super().__init__()
        self._naming = naming

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and sys.stderr:
            text = record.getMessage() if record.args else worded(record.msg, self._naming)
            print(f"Warning: {text}", file=sys.stderr)


@contextlib.contextmanager
def logging_to_file(naming: Naming) -> Iterator[None]:
    """Also report an exception that ends any thread, which Python would show as a bare traceback."""
    handlers: list[logging.Handler] = [_Warnings(naming)]
    with contextlib.suppress(OSError):
        log_path().parent.mkdir(parents=True, exist_ok=True)
        file = _File(log_path(), maxBytes=MAX_BYTES, backupCount=OLDER_FILES, encoding="utf-8", errors="replace")
        file.setFormatter(logging.Formatter("%(asctime)s %(process)d %(threadName)s %(levelname)s %(message)s"))
        handlers.append(file)

    def thread_failed(failure: threading.ExceptHookArgs) -> None:
        if isinstance(failure.exc_value, Exception):
            print(f"Error: {describe(failure.exc_value, naming)}", file=sys.stderr)

    level_before = _root.level
    hook_before = threading.excepthook
    _root.setLevel(logging.INFO)
    threading.excepthook = thread_failed
    for handler in handlers:
        _root.addHandler(handler)
    try:
        yield
    finally:
        threading.excepthook = hook_before
        _root.setLevel(level_before)
        for handler in handlers:
            _root.removeHandler(handler)
            handler.close()
