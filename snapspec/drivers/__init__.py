"""Cameras: GenTL, xiAPI, simulated and played back."""
