"""The grab, worker and writer threads. Nothing here imports Qt."""
