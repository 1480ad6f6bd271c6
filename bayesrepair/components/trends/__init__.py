"""Trends and hazards: a rate λ(t) and its integral Λ(t). A module here that has a ``TREND`` is one, by its own name."""

from bayesrepair.components.discovery import discovered
from bayesrepair.components.trends.base import Trend

TRENDS: dict[str, type[Trend]] = discovered(__name__, "TREND")
