"""Lights, priors, the estimation of spectra, colour, indices and their uncertainty."""
