"""A plot as the bytes of an image file."""

import io
from collections.abc import Callable
from typing import Any

import matplotlib.pyplot as plt

DPI = 150


def image(draw: Callable[[], Any], kind: str = "png") -> bytes:
    """What ``draw`` returns, axes or a figure, as a file of this kind. No window opens, and no figure stays open."""
    before = set(plt.get_fignums())
    try:
        with plt.ioff():
            content = io.BytesIO()
            draw().figure.savefig(content, format=kind, dpi=DPI, facecolor="white")
            return content.getvalue()
    finally:
        for number in set(plt.get_fignums()) - before:
            plt.close(number)
