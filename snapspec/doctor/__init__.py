"""The checks of a computer and a camera that `snapspec doctor` runs."""
