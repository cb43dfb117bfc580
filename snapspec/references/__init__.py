"""Make a calibration from the frames of a white, a dark, a flat field and a chart."""
