"""A smooth rate: a sum of cubic B-splines."""

from bayesrepair.components.trends.free_curve import FreeCurve


class Spline(FreeCurve):
    degree = 3
    meaning = "about the rate where this B-spline is highest"

    def label(self, position: int, support: str) -> str:
        return f"B{position + 1}: {support}"


TREND = Spline
