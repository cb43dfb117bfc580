"""The calibration wizard: one module for each page."""
