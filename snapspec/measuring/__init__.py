"""Points and shapes on the sensor, and the spectra inside them."""
