"""Stored frames and cubes, in snapspec's formats and in those of other programs."""
