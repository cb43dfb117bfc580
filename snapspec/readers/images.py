"""Frames in image files: PNG, TIFF with one page or many, PGM, BMP and NumPy."""

import contextlib
import logging
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from snapspec.base.errors import SnapspecError
from snapspec.readers.frames import Frames
from snapspec.sensor.frame import MAX_PIXELS, Array, Frame, as_raw

TIFF = (".tif", ".tiff")
PLAIN = (".png", ".pgm", ".bmp")
LOSSY = (".jpg", ".jpeg", ".webp")
MAX_FILE_BYTES = 8 * MAX_PIXELS


class ColourPictureError(SnapspecError):
    """A photograph or a screenshot, where a raw frame was expected."""


@contextlib.contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Decoders raise all kinds of errors on a damaged file."""
    try:
        yield
    except (SnapspecError, MemoryError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        raise SnapspecError(
            f"{path.name} is truncated or damaged, or not what its name says.", "copy it again"
        ) from error


def limit_size(name: str, height: int, width: int) -> None:
    if height * width > MAX_PIXELS:
        raise SnapspecError(f"{name} is {width}×{height}, and the limit is {MAX_PIXELS:,} pixels.")


def as_mosaic(image: Array, name: str) -> Array:
    """A raw frame from an image that may hold its grey three times, with or without alpha."""
    if image.ndim == 3 and image.shape[2] <= 4:
        if image.shape[2] > 2 and (image[..., :3] != image[..., :1]).any():
            raise ColourPictureError(f"{name} is a colour picture, not a raw mosaic. Save the camera's raw grey frame.")
        image = image[..., 0]
    elif image.ndim == 3:
        raise SnapspecError(f"{name} has {image.shape[2]} channels, so it is a cube already, not a raw mosaic.")
    if image.dtype.kind in "iu" and image.itemsize > 1 and image.size and 0 <= image.min() <= image.max() < 2**16:
        image = image.astype(np.uint16, copy=False)
    try:
        return as_raw(image)
    except SnapspecError as error:
        raise SnapspecError(f"{name}: {error}") from error


def _check_png(data: bytes, name: str) -> None:
    """libpng reports damage on standard error by itself, so find it first."""
    import zlib

    width, height = struct.unpack_from(">II", data, 16)
    limit_size(name, height, width)
    at = 8
    kind = b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, at)
        if zlib.crc32(memoryview(data)[at + 4 : at + 8 + length]) != struct.unpack_from(">I", data, at + 8 + length)[0]:
            raise ValueError("checksum")
        at += length + 12


def _with_opencv(path: Path, page: int = 0) -> Array:
    import cv2

    if path.stat().st_size > MAX_FILE_BYTES:
        raise SnapspecError(f"{path.name} is too large: the limit is {MAX_FILE_BYTES // 10**6} MB.")
    # OpenCV's own file reading fails on non-ASCII paths on Windows.
    data = path.read_bytes()
    if data.startswith(b"\x89PNG"):
        _check_png(data, path.name)
    elif data.startswith(b"\xff\xd8"):
        raise SnapspecError(f"{path.name} is a JPEG photograph, not a raw mosaic.", "save the raw frame as PNG or TIFF")
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    encoded = np.frombuffer(data, np.uint8)
    image = cv2.imdecodemulti(encoded, -1, None, (page, page + 1))[1][0] if page else cv2.imdecode(encoded, -1)
    if image is None:
        raise ValueError("not an image")
    return image


class PlainImage(Frames):
    kind = "image"

    def __len__(self) -> int:
        return 1

    def _read(self, position: int) -> Frame:
        with decoding(self.path):
            return Frame(as_mosaic(_with_opencv(self.path), self.path.name))


class TiffPages(Frames):
    kind = "TIFF"

    def __init__(self, path: Path) -> None:
        import tifffile

        super().__init__(path)
        logging.getLogger("tifffile").setLevel(logging.CRITICAL)
        with decoding(path), tifffile.TiffFile(path) as file:
            # Walking the chain of pages for every frame would take time in proportion to the file.
            self._pages = [(page.index, page.offset) for page in file.pages if not page.is_reduced]
            last = file.pages[-1]
            file.filehandle.seek(file.pages.next_page_offset)
            follows = file.filehandle.read(file.tiff.offsetsize)
            if any(follows) or last.dataoffsets[-1] + last.databytecounts[-1] > file.filehandle.size:
                self.problems.append(f"{path.name} is cut short after {len(self._pages)} pages.")
            self._count = len(self._pages)
            # ImageJ describes only the first frame of a stack above 4 GB, and the others follow it.
            if self._count == 1 and last.is_final and last.ndim == 2:
                stated = (file.imagej_metadata or {}).get("images", 1)
                self._count = max(min(stated, (file.filehandle.size - last.dataoffsets[0]) // last.nbytes), 1)
                if self._count < stated:
                    self.problems.append(f"{path.name} is cut short after {self._count} of {stated} frames.")

    def __len__(self) -> int:
        return self._count

    def _read(self, position: int) -> Frame:
        import tifffile

        index, offset = self._pages[min(position, len(self._pages) - 1)]
        with decoding(self.path), tifffile.TiffFile(self.path) as file:
            file.filehandle.seek(offset)
            page = tifffile.TiffPage(file, index)
            limit_size(self.path.name, page.imagelength, page.imagewidth)
            if page.samplesperpixel > 4:
                as_mosaic(np.empty((0, 0, page.samplesperpixel)), self.path.name)
            if page.dataoffsets[-1] + page.databytecounts[-1] > file.filehandle.size:
                raise ValueError("cut short")
            if position >= len(self._pages):
                file.filehandle.seek(page.dataoffsets[0] + position * page.nbytes)
                image = file.filehandle.read_array(file.byteorder + page.dtype.char, page.size).reshape(page.shape)
                return Frame(as_mosaic(image, self.path.name), position)
            try:
                image = page.asarray()
                image = np.moveaxis(image, 0, -1) if page.axes.startswith("S") else image
            except (ValueError, ImportError, NotImplementedError):
                # tifffile needs another package for LZW, which OpenCV reads.
                image = _with_opencv(self.path, index)
        return Frame(as_mosaic(image, self.path.name), position)


class NumpyFrames(Frames):
    kind = "NumPy"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        shape = self._mapped().shape
        self._single = len(shape) == 2 or (len(shape) == 3 and shape[2] <= 4)
        if len(shape) not in (2, 3) or (not self._single and shape[2] <= 32 and shape[0] > 2 * shape[2] < shape[1]):
            raise SnapspecError(
                f"{path.name} has shape {shape}. Raw frames are (rows, columns) or (frames, rows, columns)."
            )
        limit_size(path.name, *(shape[:2] if self._single else shape[1:]))
        self._count = 1 if self._single else shape[0]

    def _mapped(self) -> Array:
        with decoding(self.path):
            return np.lib.format.open_memmap(self.path, mode="r")

    def __len__(self) -> int:
        return self._count

    def _read(self, position: int) -> Frame:
        return Frame(as_mosaic(np.array(self._mapped()[... if self._single else position]), self.path.name), position)
