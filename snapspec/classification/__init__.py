"""Texture and spectral classifiers."""
