"""A smooth rate: a sum of cubic B-splines."""

from bayesrepair.components.trends.free_curve import FreeCurve


class Spline(FreeCurve):
    degree = 3
    meaning = "the weight of the B-spline that covers these ages: about the rate where that spline is highest"

    def label(self, position: int, support: str) -> str:
        return f"B{position + 1}: {support}"


TREND = Spline
