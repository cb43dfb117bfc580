"""Cubes, pictures, videos, tables and figures, as files."""
