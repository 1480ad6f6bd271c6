"""Weibull parts whose ages the log does not show: after a late entry or a gap, or among several like parts."""
