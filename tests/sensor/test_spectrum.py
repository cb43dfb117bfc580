import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snapspec import SnapspecError
from snapspec.files import decode
from snapspec.sensor.spectrum import parse_spectrum

NM, VALUES = [400, 550.5, 700, 1000], [0.981, 0.99, 0.975, 0.96]


@settings(max_examples=200)
@given(
    marks=st.sampled_from([",.", (", ", "."), (",,", "."), ";.", ";,", "\t.", "\t,", " ."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    title=st.sampled_from(["", "Certificate 99AA01, 8° hemisphérique", "Serial 1234"]),
    flags=st.tuples(*[st.booleans()] * 4),
)
def test_a_certificate_reads_the_same_however_it_was_saved(marks, encoding, end, title, flags):
    micrometres, percent, backwards, header = flags
    rows = [
        (nm / (1000 if micrometres else 1), value * (100 if percent else 1))
        for nm, value in zip(NM, VALUES, strict=True)
    ]
    lines = [
        marks[0].join(f"{number:g}".replace(".", marks[1]) for number in row) for row in rows[:: -1 if backwards else 1]
    ]
    text = end.join([title, *[f"wavelength{marks[0]}reflectance"] * header, *lines, ""])
    spectrum = parse_spectrum(decode(text.encode(encoding)), "tile.csv", reflectance=True)
    assert np.allclose(spectrum.nm, NM) and np.allclose(spectrum.values, VALUES)


@pytest.mark.parametrize(
    "text", ["reflectance,wavelength\n0.9,400\n0.8,700\n", "R (%);nm\n90;400\n80;700\n", "0.9\t400\n0.8\t700"]
)
def test_the_columns_may_come_in_either_order(text):
    spectrum = parse_spectrum(text, "tile.csv", reflectance=True)
    assert (spectrum.nm.tolist(), spectrum.values.tolist()) == ([400, 700], [0.9, 0.8])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "two or more rows"),
        ("400,0.9\n500,n/a\n600,0.9", "line 2"),
        ("nm,R\n#N/A,0.9\n500,0.9\n600,0.9", "line 2"),
        ("400,0.9\n400,0.8\n600,0.9", "two different values"),
        ("400,0,9\n500,0,8\n600,0,85", "decimal comma"),
        ("nm,tile A,tile B\n400,0.9,0.5\n700,0.9,0.5", "more than one column"),
        ("0.4,0.5\n0.7,0.6\n0.9,0.8", "which column"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_its_cause(text, words):
    with pytest.raises(SnapspecError, match=words):
        parse_spectrum(text, "tile.csv", reflectance=True)


def test_a_column_of_uncertainties_is_not_a_second_spectrum():
    spectrum = parse_spectrum("nm,R,uncertainty\n400,0.9,0.005\n700,0.8,0.004", "tile.csv", reflectance=True)
    assert spectrum.values.tolist() == [0.9, 0.8]
