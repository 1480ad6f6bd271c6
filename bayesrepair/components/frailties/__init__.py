"""Frailties of mean 1. A module here that has a ``FRAILTY`` is one, by its own name."""

from bayesrepair.components.discovery import discovered
from bayesrepair.components.frailties.base import Frailty as Frailty

FRAILTIES: dict[str | None, Frailty] = {None: Frailty()} | discovered(__name__, "FRAILTY")
