"""MP4 video of a view."""

from collections.abc import Callable, Iterable
from pathlib import Path

from snapspec.base.errors import SnapspecError
from snapspec.base.files import atomic_set
from snapspec.export.outputs import Product, companions


def write_video(
    path: Path, products: Iterable[Product], fps: float, overwrite: bool, cancelled: Callable[[], bool]
) -> None:
    import cv2

    if not 0.1 <= fps <= 1000:
        raise SnapspecError(f"A video's rate must be from 0.1 to 1000 frames/s, not {fps:g}.")
    with atomic_set([path, companions(path)[0]], overwrite) as (partial, notes):
        writer = cv2.VideoWriter()
        first = None
        count = 0
        try:
            for product in products:
                height, width = product.data.shape[:2]
                if first is None:
                    first = product
                    size = (width + width % 2, height + height % 2)
                    writer.open(str(partial), cv2.VideoWriter.fourcc(*"mp4v"), fps, size)
                if product.data.shape != first.data.shape:
                    raise SnapspecError("The frames change size, which a video cannot.", "choose a range with {frames}")
                # The codec needs even sizes.
                padded = cv2.copyMakeBorder(product.data, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
                writer.write(cv2.cvtColor(padded, cv2.COLOR_RGB2BGR))
                count += 1
        finally:
            writer.release()
        if cancelled():
            raise SnapspecError("Cancelled. A video cannot resume, so nothing was kept.")
        # OpenCV reports no failed write, so read back what is there.
        check = cv2.VideoCapture(str(partial))
        found = check.get(cv2.CAP_PROP_FRAME_COUNT)
        check.release()
        if first is None or found != count:
            raise SnapspecError(f"Cannot write {path}: the video encoder failed, or the disk is full.")
        record = Product(first.data, {**first.record, "frames": count, "fps": fps})
        notes.write_text(record.json + "\n", encoding="utf-8", newline="\n")
