"""What a camera is: its pattern, bands, response curves and frames."""
