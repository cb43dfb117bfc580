"""What a lens does to the image at one wavelength."""

import math

import cv2
import numpy as np

from snapspec.sensor.frame import Array


def aberrate(image: Array, sigma: float, corner_shift: float) -> Array:
    """Magnify about the centre until the corners have moved by `corner_shift` pixels, then blur."""
    image = np.ascontiguousarray(image)
    height, width = image.shape
    if corner_shift:
        centre = (width - 1) / 2, (height - 1) / 2
        matrix = cv2.getRotationMatrix2D(centre, 0, max(1 + corner_shift / math.hypot(*centre), 0.1))
        image = cv2.warpAffine(image, matrix, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    return cv2.GaussianBlur(image, (0, 0), sigma) if sigma > 0.01 else image
