"""Scenes, image formation and scoring."""
