import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snapspec.drivers.camera import Control
from snapspec.drivers.limits import fitted
from snapspec.drivers.lost_frames import skipped
from snapspec.drivers.unpack import FORMATS, unpack


def pack(pixels, form):
    if form.name.endswith("Packed"):
        low, data = form.bits - 8, []
        for first, second in zip(pixels[::2], [*pixels[1::2], 0], strict=False):
            data += [first >> low, first % 2**low + (second % 2**low << 4), second >> low]
        return bytes(data[: form.size(len(pixels))])
    number = sum(value << form.stored_bits * at for at, value in enumerate(pixels))
    return number.to_bytes(form.size(len(pixels)), "little")


@pytest.mark.parametrize("form", FORMATS.values(), ids=FORMATS)
@given(width=st.integers(1, 41), height=st.integers(1, 7), padding=st.integers(0, 5), joined=st.booleans())
def test_unpacking_inverts_packing(form, width, height, padding, joined):
    image = np.random.default_rng(width).integers(0, 2**form.bits, (height, width))
    # Lines that each start a new byte are told from a continuous stream only by the buffer's size.
    ambiguous = form.size(width) * height == form.size(width * height) and width * form.stored_bits % 8
    if ambiguous and not padding:
        return
    if joined and not padding:
        data = pack(image.ravel().tolist(), form)
    else:
        data = (b"\xff" * padding).join(pack(row, form) for row in image.tolist())
    assert np.array_equal(unpack(data, form, width, height, padding), image)
    assert unpack(data[: form.size(width * height) - 1], form, width, height, padding) is None


@pytest.mark.parametrize("name", ["Mono10p", "Mono12p", "Mono12Packed"])
def test_agrees_with_harvesters(name):
    from snapspec.drivers.genicam.producers import harvesters

    data = np.random.default_rng(0).integers(0, 256, FORMATS[name].size(64 * 8), np.uint8)
    theirs = harvesters().Dictionary.get_proxy(symbolic=name).expand(data)
    assert np.array_equal(unpack(data.data, FORMATS[name], 64, 8).ravel(), theirs)


@given(st.integers(0, 50), st.integers(0, 500), st.integers(1, 17), st.floats(-1e3, 1e3))
def test_fitted_values_are_legal_and_nearest(low, span, step, value):
    legal = range(low, low + span + 1, step)
    got = fitted(Control("x", low, low, low + span, step), value)
    assert got in legal and abs(got - value) == pytest.approx(min(abs(entry - value) for entry in legal))


@pytest.mark.parametrize(
    ("last", "now", "gap"),
    [(1, 2, 0), (1, 5, 3), (65535, 1, 0), (65534, 2, 2), (2**32 - 1, 1, 1), (2**64 - 2, 3, 4), (900, 1, 0), (0, 0, 0)],
)
def test_counter_gaps(last, now, gap):
    assert skipped(last, now) == gap
