import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import snapspec
from snapspec.measuring import areas
from snapspec.measuring.areas import Area, measure
from snapspec.pipeline.building import image_of
from snapspec.pipeline.options import Options
from snapspec.sensor.frame import Frame
from snapspec.spectroscopy.projection import Projection

RAW = np.random.default_rng(0).integers(100, 900, (50, 60)).astype(np.uint16)
DEMOSAICED = image_of(Options(snapspec.load_profile("imec16")), Frame(RAW, origin=(10, 20)))
points = st.tuples(st.integers(0, 90).map(lambda x: x + 0.137), st.integers(0, 90).map(lambda y: y + 0.291))


@given(st.lists(points, min_size=3, max_size=3, unique=True))
def test_a_polygon_measures_the_cube_at_the_pixels_inside(corners):
    outline = np.array(corners, np.float32)
    distance = np.array(
        [[cv2.pointPolygonTest(outline, (x + 10.5, y + 20.5), True) for x in range(60)] for y in range(50)]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(areas, "CHUNK_PIXELS", 200)
        reading = measure(DEMOSAICED, Area("", "polygon", tuple(corners)))
    inside = DEMOSAICED.cube()[distance > 0].astype(float)
    assert reading.pixels == len(inside)
    if len(inside):
        mean, spread = reading.through(Projection(np.eye(16)))
        assert np.allclose(mean, inside.mean(axis=0), atol=1e-3) and np.allclose(spread, inside.std(axis=0), atol=1e-2)
    else:
        assert reading.flag == "outside the frame" and np.isnan(reading.mean).all()


def test_a_point_is_in_sensor_coordinates():
    assert np.array_equal(measure(DEMOSAICED, Area("", "point", ((13.9, 25.1),))).mean, DEMOSAICED.cube()[5, 3])
