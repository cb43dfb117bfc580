"""Several cameras as one: their alignment, and their frames through the stages. docs/rigs.md is the manual."""
