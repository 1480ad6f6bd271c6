"""A rate that is constant between knots. Each step holds from its knot on."""

from bayesrepair.components.trends.free_curve import FreeCurve


class Piecewise(FreeCurve):
    degree, jumps = 0, True
    meaning = "the rate between these ages"

    def label(self, position: int, support: str) -> str:
        return support


TREND = Piecewise
