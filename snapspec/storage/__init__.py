"""Sessions, other programs' files, and export."""
