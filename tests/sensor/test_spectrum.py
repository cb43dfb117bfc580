import contextlib
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snapspec import SnapspecError
from snapspec.base.files import decode
from snapspec.spectroscopy.spectrum_file import parse_spectra, parse_spectrum, read_spectrum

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
        ("nm,R\n400,about 0.9\n500,0.9\n600,0.9", "line 2"),
        ("nm,uncertainty\n400,0.01\n500,0.01", "no column of values"),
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


ROWS = [(nm, 0.9 + nm / 20_000) for nm in range(400, 1001, 50)]


def lines(form):
    return "\n".join(
        form.format(n=n, nm=nm, r=r, percent=100 * r, big=round(10_000 * r)) for n, (nm, r) in enumerate(ROWS)
    )


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("# wavelength reflectance\n" + lines("{nm} {r}"), ""),
        ("# Wavelength (nm) Reflectance (%)\n" + lines("{nm}\t{percent:.2f}"), ""),
        (",wavelength,reflectance\n" + lines("{n},{nm},{r}"), ""),
        ("nm,reflectance\n" + lines('"{nm:,}",{r}'), ""),
        ("nm;Reflexion\n" + lines("{nm:_};{r}").replace(".", ",").replace("_", "."), ""),
        ("wavelength,reflectance\n" + lines("{nm},{big}"), " (on a scale of 10,000)"),
        ("wavelength,uncertainty,reflectance\n" + lines("{nm},0.005,{r}"), " (column 'reflectance')"),
        (lines("{nm} {r} 0.0053"), " (column 2)"),
        ("Name: A1" + "\0" * 90 + "\n" + lines("{nm};{r}"), ""),
        ("Serial 99AA01\n2020 12\nLabsphere, Inc.\n" + lines("{nm} {r}") + "\nPage\n1 1", ""),
        (
            "Integration time [ms]: 6.00\nWave ;Sample ;Dark ;Reference;Reflectance\n"
            "[nm] ;[counts] ;[counts] ;[counts] ;[%]\n\n" + lines(" {nm}.00; 900.5; -10.3; 990.1;{percent:.3f}"),
            " (column 'Reflectance [%]')",
        ),
        (
            "Jaz Data File\nSpectra Averaged: 1 (A)\n>>>>>Begin Processed Spectral Data<<<<<\nW\tD\tR\tS\tP\n"
            + lines("{nm}\t1078.9\t1156.2\t1064.9\t{percent:.3f}")
            + "\n>>>>>End Processed Spectral Data<<<<<",
            " (column 'P')",
        ),
    ],
)
def test_makers_files_are_read_and_the_column_is_named(text, note):
    spectrum = parse_spectrum(decode(text.encode()), "a.txt", reflectance=True)
    assert spectrum.name == "a.txt" + note
    assert np.allclose([spectrum.nm, spectrum.values], np.transpose(ROWS))


@pytest.mark.parametrize("column", ["tile b", "3", "Tile B (%)"])
def test_another_column_can_be_chosen(tmp_path, column):
    (tmp_path / "a.csv").write_text("nm,tile A (%),tile B (%)\n400,90,50\n700,90,40")
    assert read_spectrum(f"{tmp_path / 'a.csv'}:{column}", reflectance=True).values.tolist() == [0.5, 0.4]
    with pytest.raises(SnapspecError, match=r"no column 'c'.*tile A"):
        read_spectrum(f"{tmp_path / 'a.csv'}:c")


def test_counts_are_no_reflectance():
    with pytest.raises(SnapspecError, match="no known scale"):
        parse_spectrum(lines("{nm},{big}"), "a.csv", reflectance=True)


@pytest.mark.parametrize(
    ("file", "nm", "value"),
    [
        ("avasoft8.txt", 700, 0.9633834),
        ("ocean-jaz.jaz", 886.439331, 0.13679238),
        ("spectralon-certificate.txt", 357, 0.987),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "mark"), [(";", ","), ("\t", ","), (",", "."), (" ", ",")])
def test_real_instruments_read_the_same_in_any_locale(shared, file, nm, value, encoding, separator, mark):
    original = read_spectrum(shared / "spectra" / file, reflectance=True)
    assert original.at(nm) == pytest.approx(value)
    text = (shared / "spectra" / file).read_text()
    text = re.sub({"a": " *; *", "o": "\t", "s": " "}[file[0]], "\1", text).replace(".", mark).replace("\1", separator)
    again = parse_spectrum(decode(text.encode(encoding)), file, reflectance=True)
    assert np.array_equal([again.nm, again.values], [original.nm, original.values])


@given(st.text('0123456789.,;\t\n -e%#"nm', max_size=80))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(SnapspecError):
        spectrum = parse_spectrum(text, "a.csv", reflectance=True)
        assert (np.diff(spectrum.nm) > 0).all() and np.isfinite(spectrum.values).all()


def test_titles_that_end_in_numbers_are_no_row_of_a_table_with_tabs():
    _, columns = parse_spectra("nm\tpatch 1\tpatch 2\n400\t0.1\t0.2\n500\t0.3\t0.4\n", "a.txt", reflectance=True)
    assert {title: values.tolist() for title, values in columns.items()} == {
        "patch 1": [0.1, 0.3],
        "patch 2": [0.2, 0.4],
    }
