"""The window, its panels and the wizard."""
