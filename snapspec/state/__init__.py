"""The window's state, with no Qt. Widgets change these models and observe their events. Start at `bundle.Models`."""
