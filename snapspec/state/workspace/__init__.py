"""The user's work as a whole, and its file."""
