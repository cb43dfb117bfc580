"""What the registry holds, for a command's help."""

import textwrap

from snapspec.base import registry

KINDS_BY_COMMAND = {
    "view": ("method", "view", "camera", "reader"),
    "render": ("method", "view", "reader"),
    "demosaic": ("method", "reader"),
    "evaluate": ("method",),
    "record": ("camera",),
}
TITLES = {"method": "Methods", "view": "Views", "camera": "Cameras", "reader": "Files of frames"}
WIDTH = 110


def listing_for(command: str) -> str:
    paragraphs = []
    for kind in registry.KINDS:
        if kind.kind in KINDS_BY_COMMAND.get(command, ()):
            lines = [
                f"  {name:14} {textwrap.shorten(about, WIDTH, placeholder='…')}".rstrip()
                for name, about in kind.descriptions().items()
            ]
            # Click wraps a paragraph anew unless it starts with this character.
            paragraphs.append("\n".join(["\b", f"{TITLES[kind.kind]}:", *lines]))
    return "\n\n".join(paragraphs)
