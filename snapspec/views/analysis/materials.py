"""Named spectra from a table, as the sensor would see them."""

import re
from dataclasses import dataclass

import numpy as np

from snapspec.base.errors import Message, SnapspecError, unknown_name
from snapspec.base.files import read_text
from snapspec.sensor.digest import digest_of
from snapspec.sensor.frame import Array
from snapspec.spectroscopy import spectral
from snapspec.spectroscopy.channels import SENSOR_BANDS
from snapspec.spectroscopy.conditions import COUNTS, Conditions
from snapspec.spectroscopy.optics import PLACES
from snapspec.spectroscopy.spectrum import Spectrum
from snapspec.spectroscopy.spectrum_file import parse_spectra, split_column
from snapspec.views.computations import Viewed

UNCALIBRATED = Message.of(
    "The table holds reflectance, and the frames are not calibrated. The light and the lens's shading can then make "
    "one material pass for another.",
    "give {calibration}",
    "take the spectra from the picture",
)


def _plain(name: str) -> str:
    return name.strip(" '").casefold()


@dataclass(frozen=True, eq=False)
class Materials:
    file_name: str
    names: list[str]
    bands: Array
    """(materials, bands)"""
    in_counts: bool
    wanted: str
    """What followed the file's name."""
    notes: tuple[str, ...] = ()
    spectra: Array | None = None
    """(materials, wavelengths) of reflectance on the curves' grid, unless the table holds the sensor's bands."""

    @property
    def content(self) -> str:
        return digest_of(self.names, self.bands)

    @property
    def chosen(self) -> int:
        """Return the named material, or else the first. Letter case does not count, and the unit may be left out."""
        for spell in (str, _plain, lambda name: re.sub(r"\s*([(\[].*|[-%])$", "", _plain(name))):
            if found := [n for n, name in enumerate(self.names) if spell(name) == spell(self.wanted or name)]:
                return found[0]
        raise SnapspecError(f"{self.file_name}: {unknown_name('column', self.wanted, self.names[:20])}")

    def band_reflectances(self, image: Viewed) -> Array:
        return self.bands * image.to_reflectance / image.to_units if self.in_counts else self.bands

    def spectra_in(self, image: Viewed, conditions: Conditions) -> Array:
        """Return their reflectance on the curves' grid: the table's, or else what their bands suggest."""
        return conditions.whole_spectrum(self.band_reflectances(image)) if self.spectra is None else self.spectra

    def across_frame(self, image: Viewed, conditions: Conditions) -> Array:
        """Return (places, materials, bands) in the cube's units, for each of `optics.PLACES` if the lens is known."""
        if conditions.optics is None:
            return self.in_units_of(image)[None]
        spectra = self.spectra_in(image, conditions)
        changes = np.array([spectra @ (conditions.system_at(place) - conditions.system_at(0)).T for place in PLACES])
        at_mean = self.band_reflectances(image) if self.spectra is None else spectra @ conditions.system_at(0).T
        return (at_mean + changes) * image.to_units / image.to_reflectance

    def in_units_of(self, image: Viewed) -> Array:
        return self.bands if self.in_counts else self.bands * image.to_units / image.to_reflectance


def _through_curves(spectrum: Spectrum, conditions: Conditions) -> Array:
    sensor = conditions.sensor
    spectrum.require(np.sort(sensor.wavelengths))
    if sensor.curves is None or not conditions.own_curves:
        return spectrum.at(sensor.wavelengths)
    return spectral.system(sensor, conditions.light) @ spectrum.at(np.asarray(sensor.curve_nm))


def read_materials(argument: str, conditions: Conditions) -> Materials:
    """Read `FILE` or `FILE:NAME`. A table at the sensor's own wavelengths holds its bands, as the window saves them."""
    if not argument:
        raise SnapspecError("This view needs a table of spectra.", "name it after a colon, as in unmix:FILE.csv:NAME")
    path, wanted = split_column(argument)
    text = read_text(path)
    in_counts = COUNTS in text
    nm, columns = parse_spectra(text, path.name, reflectance=not (in_counts or SENSOR_BANDS in text))
    own = conditions.sensor.wavelengths
    if in_counts and conditions.calibrated:
        raise SnapspecError(f"{path.name} is in counts, and the frames are in reflectance.", "take its spectra again")
    if not (in_counts or conditions.common_scale):
        raise SnapspecError(f"{path.name} is in reflectance, and the rig is not calibrated.", "give {calibration}")
    spectra = None
    if nm.shape == own.shape and np.allclose(nm, np.sort(own), rtol=0, atol=0.02):
        bands = np.array(list(columns.values()))[:, np.argsort(np.argsort(own, kind="stable"))]
    elif in_counts or SENSOR_BANDS in text:
        raise SnapspecError(f"{path.name} holds the bands of another sensor than {conditions.sensor.name}.")
    else:
        bands = np.array([_through_curves(Spectrum(path.name, nm, values), conditions) for values in columns.values()])
        if conditions.own_curves and (grid := conditions.sensor.curve_nm) is not None:
            spectra = np.array([np.interp(grid, nm, values) for values in columns.values()])
    if blank := [name for name, values in zip(columns, bands, strict=True) if not values.any()]:
        raise SnapspecError(f"'{blank[0]}' in {path.name} is zero in every band.")
    notes = () if in_counts or conditions.calibrated else (UNCALIBRATED,)
    return Materials(path.name, list(columns), bands, in_counts, wanted, notes, spectra)
