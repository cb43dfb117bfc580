"""Checks of the computer's set-up, and the form that every check's result takes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from snapspec.base.errors import Message, SnapspecError
from snapspec.drivers import xiapi
from snapspec.drivers.genicam import producers

USB_BUFFER_FILE = Path("/sys/module/usbcore/parameters/usbfs_memory_mb")
USB_BUFFER_MB = 1000
Verdict = Literal["ok", "note", "problem"]


class Finding(NamedTuple):
    verdict: Verdict
    """A note matters only to some owners, or says that a check could not tell."""
    text: str


def finding(verdict: Verdict, cause: str, *mends: str) -> Finding:
    return Finding(verdict, Message.of(cause, *mends))


def check_producers(cti: Sequence[Path]) -> Iterator[Finding]:
    paths = producers.find_producers(cti)
    if not paths:
        yield Finding("note", producers.why_no_producer())
    for path in paths:
        try:
            with producers.using(path) as producer:
                sources = [f"{info.label} as {info.source}" for info, *_ in producer.devices()]
            yield Finding("ok", f"The GenTL producer {path} sees {', '.join(sources) or 'no camera'}.")
        except SnapspecError as error:
            yield Finding("problem", error.message)


def check_sdk() -> Finding:
    try:
        sources = [f"{info.label} as {info.source}" for info in xiapi.devices(xiapi.load())]
    except SnapspecError as error:
        return Finding("note" if isinstance(error, xiapi.MissingSdkError) else "problem", error.message)
    return Finding("ok", f"XIMEA's SDK sees {', '.join(sources) or 'no camera'}.")


def check_usb_buffer() -> Finding:
    try:
        megabytes = int(USB_BUFFER_FILE.read_text())
    except (OSError, ValueError):
        return Finding("ok", "This system sets no limit on the USB buffer that can be checked.")
    if 0 < megabytes < USB_BUFFER_MB:
        return Finding(
            "note",
            f"The USB buffer is {megabytes} MB, too small for a USB3 camera. Run: echo {USB_BUFFER_MB} | sudo tee "
            f"{USB_BUFFER_FILE}. To keep it, add usbcore.usbfs_memory_mb={USB_BUFFER_MB} to the kernel's command line.",
        )
    return Finding("ok", f"The USB buffer is {f'{megabytes} MB' if megabytes else 'unlimited'}.")
