"""Benchmarks. Each module has `run(quick) -> list[Figure]`."""
