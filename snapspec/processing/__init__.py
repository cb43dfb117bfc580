"""Normalisation, demosaicing, colour, indices, and the pipeline that joins them."""
