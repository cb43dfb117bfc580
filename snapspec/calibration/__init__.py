"""References, and the reflectance that they give."""
