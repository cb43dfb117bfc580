"""A checkerboard's corners, and the distortion of the lens that saw them."""

import dataclasses

import cv2
import numpy as np

from snapspec.alignment.fitting import slopes_of
from snapspec.alignment.pictures import Picture
from snapspec.base.errors import SnapspecError
from snapspec.sensor.frame import Array, Box
from snapspec.sensor.placement import Distortion, through

LENS_PRIOR = np.array([0.2, 0.02])
"""How large k1 and k2 are likely to be."""
CORNER_ERROR_PX = 0.2


def read_board(text: str) -> tuple[int, int]:
    """Read a board's size from text such as 9x6."""
    parts = text.lower().replace("×", "x").replace(",", "x").split("x")
    if len(parts) != 2 or not all(part.strip().isdecimal() and 3 <= int(part) <= 100 for part in parts):
        raise SnapspecError(
            f"A checkerboard is given by its inner corners, 3 to 100 each way, such as 9x6, not '{text}'."
        )
    return int(parts[0]), int(parts[1])


def find_corners(picture: Picture, board: tuple[int, int]) -> Array | None:
    """(rows, columns, 2) on the sensor, or None if the whole board is not in view."""
    grey = cv2.normalize(np.square(picture.grey), None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    found, corners = cv2.findChessboardCornersSB(grey, board, cv2.CALIB_CB_EXHAUSTIVE)
    if not found:
        return None
    grid = corners.reshape(board[1], board[0], 2)
    reach = int(np.clip(np.linalg.norm(np.diff(grid, axis=1), axis=2).min() / 3, 2, 15))
    until = cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.005
    corners = cv2.cornerSubPix(grey, corners.reshape(-1, 1, 2), (reach, reach), (-1, -1), until)
    return picture.on_sensor(corners.reshape(-1, 2).astype(float)).reshape(grid.shape)


def like(corners: Array, first: Array) -> Array:
    """A board looks the same upside down, so its corners are put in the order that turns the camera least."""
    orders = [corners, corners[::-1], corners[:, ::-1], corners[::-1, ::-1]]
    if corners.shape[0] == corners.shape[1]:
        orders += [order.swapaxes(0, 1) for order in orders]
    return max(orders, key=lambda order: float((order * (first - first.mean(axis=(0, 1)))).sum()))


def fit_lens(views: list[Array], region: Box) -> tuple[Distortion, float]:
    """The distortion that makes every view a plane's picture, and the median error that is left, in pixels."""
    plain = Distortion.centred_on(region)
    rows, columns = views[0].shape[:2]
    board = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), axis=-1).reshape(-1, 2).astype(float)

    def lens_of(numbers: Array) -> Distortion:
        return dataclasses.replace(plain, k1=float(numbers[0]), k2=float(numbers[1]))

    def misses(numbers: Array) -> Array:
        lens = lens_of(numbers)
        found = []
        for seen in (view.reshape(-1, 2) for view in views):
            homography = cv2.findHomography(board, np.column_stack(lens.undistort(*seen.T)))[0]
            found.append(np.column_stack(lens.distort(*through(homography, *board.T))) - seen)
        return np.concatenate(found).ravel()

    numbers = np.zeros(2)
    strength = np.diag((CORNER_ERROR_PX / LENS_PRIOR) ** 2)
    for _ in range(6):
        # OpenCV rounds the points to float32, so the slopes need a coarse step.
        value, slopes = slopes_of(lambda coarse: misses(coarse * 1000), numbers / 1000)
        slopes /= 1000
        numbers -= np.linalg.solve(slopes.T @ slopes + strength, slopes.T @ value + strength @ numbers)
    return lens_of(numbers), float(np.median(np.linalg.norm(misses(numbers).reshape(-1, 2), axis=1)))
