"""The picture of the cube, laid out as in Lindqvist, Elvebakk and Heggland (2003)."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from bayesrepair.comparison.compare_table import clearly_worse
from bayesrepair.comparison.likelihood_ratios import LEVEL
from bayesrepair.components.prior import Prior
from bayesrepair.components.wording import number
from bayesrepair.families.trend_renewal.cube_edges import CORNERS, EDGES, p_words
from bayesrepair.plotting import style

if TYPE_CHECKING:
    from bayesrepair.families.trend_renewal.cube import Cube

# Lengths are in inches of a figure of the default size. The rows of _STEPS are trend, renewal and frailty.
_STEPS = np.array([[5.5, 0.0], [0.0, 4.1], [2.8, 2.05]])
_LEFT, _RIGHT, _BOTTOM, _TOP = -1.15, 9.45, -1.45, 7.65
_WIDTH, _HEAD, _LINE, _MARGIN = 2.0, 0.3, 0.165, 0.1
_MOST_ESTIMATES = 5
# Where two edges cross in the picture, their labels are moved along them, from the middle.
_LABEL_AT = {("RP", "TRP"): 0.66, ("NHPP", "TRP"): 0.32, ("HHPP", "HNHPP"): 0.66, ("HHPP", "HRP"): 0.32}
_BLUE, _ORANGE, _GREY = style.COLOURS[0], style.COLOURS[1], "#5f5f5f"


def plot_cube(cube: "Cube", ax: Axes | None = None) -> Axes:
    """Scores and estimates at the corners, and likelihood-ratio tests on the edges."""
    ax = style.axes(ax, size=(_RIGHT - _LEFT, _TOP - _BOTTOM))
    ax.set(xlim=(_LEFT, _RIGHT), ylim=(_BOTTOM, _TOP), aspect="equal")
    ax.set_axis_off()
    picture = _Picture(ax, cube)
    for edge, test in cube.tests.iterrows():
        picture.edge(edge, test)
    for name in CORNERS:
        picture.corner(name)
    picture.words()
    return ax


def _tint(colour: str, strength: float) -> tuple[float, ...]:
    return tuple(1 - strength * (1 - part) for part in to_rgb(colour))


class _Picture:
    def __init__(self, ax: Axes, cube: "Cube") -> None:
        self.ax, self.cube, self.table = ax, cube, cube.table
        self.behind = clearly_worse(self.table).loc[self.table["rank"].sort_values().index].cummax()
        self.by_system = self.table.attrs["method"] == "leave-one-system-out"
        self.places = {name: np.array(has) @ _STEPS for name, has in CORNERS.items()}
        self.estimates = {name: self._estimates(name) for name in CORNERS}
        # Text shrinks with the axes, which may be a panel of the user's own figure.
        fills = len(ax.figure.axes) == 1 and ax.figure.get_layout_engine()
        room = ax.figure.bbox if fills else ax.get_window_extent()
        self.zoom = min(room.width / (_RIGHT - _LEFT), room.height / (_TOP - _BOTTOM)) / ax.figure.dpi

    def _estimates(self, name: str) -> list[tuple[str, str]]:
        priors, values = self.cube._fits[name].record.priors, self.cube._maxima[0][name].values
        rows = [
            (style.plain(key, 17), number(value) + ("" if isinstance(priors[key], Prior) else " fixed"))
            for key, value in values.items()
        ]
        hidden = len(rows) - _MOST_ESTIMATES
        return rows if hidden <= 1 else [*rows[:_MOST_ESTIMATES], (f"and {hidden} more", "")]

    def _half(self, name: str) -> np.ndarray:
        """Half the width and height of a corner's box."""
        return np.array([_WIDTH, _HEAD + _LINE * (2 + len(self.estimates[name])) + 0.17]) / 2

    def _text(self, x: float, y: float, text: str, size: float = 9, **options: object) -> None:
        self.ax.text(x, y, text, {"color": style.INK, "va": "center", "size": size * self.zoom, "zorder": 5, **options})

    def corner(self, name: str) -> None:
        row, half, centre = self.table.loc[name], self._half(name), self.places[name]
        close = not self.behind[name]
        box = FancyBboxPatch(
            tuple(centre - half),
            2 * half[0],
            2 * half[1],
            boxstyle="round,pad=0,rounding_size=0.08",
            facecolor=_tint(_BLUE, 0.07 + 0.25 * math.exp(row["elpd_diff"] / 2)) if close else "white",
            edgecolor=_BLUE if close else style.MUTED,
            linewidth=self.zoom * (2.2 if name == self.table.attrs["winner"] else 0.9),
            zorder=4,
        )
        self.ax.add_patch(box)
        left, right = centre[0] - half[0] + _MARGIN, centre[0] + half[0] - _MARGIN
        y = centre[1] + half[1] - 0.18
        self._text(left, y, name, 13, weight="bold")
        gap = "highest" if row["rank"] == 0 else _minus(f"{row['elpd_diff']:,.1f} ± {row['dse']:,.1f}")
        self._text(right, y, gap, 9.5, ha="right", weight="bold", color=_BLUE if close else _GREY)
        y -= _HEAD - 0.06
        scores = {"LOO elpd" if self.by_system else "future elpd": row["elpd"], "max log-lik.": row["max_loglik"]}
        for label, value in scores.items():
            self._text(left, y, label)
            self._text(right, y, _minus(f"{value:,.2f}" if abs(value) < 1e5 else f"{value:,.0f}"), ha="right")
            y -= _LINE
        self.ax.plot([left, right], [y + 0.05] * 2, color=style.MUTED, linewidth=0.5 * self.zoom, zorder=5)
        y -= 0.06
        for label, value in self.estimates[name]:
            self._text(left, y, label, 8.5, color=_GREY)
            self._text(right, y, _minus(value), 8.5, ha="right", color=_GREY)
            y -= _LINE

    def edge(self, edge: tuple[str, str], test: pd.Series) -> None:
        start, end = (self.places[name] for name in edge)
        step = end - start
        with np.errstate(divide="ignore"):
            first, last = (((self._half(name) + 0.03) / step).min() for name in edge)
        significant = test["p_value"] < LEVEL
        fragile = significant != (test.get("p_value_merged", test["p_value"]) < LEVEL)
        colour = _ORANGE if fragile else style.INK if significant else style.MUTED
        arrow = FancyArrowPatch(
            start + first * step,
            end - last * step,
            arrowstyle="-|>",
            mutation_scale=13 * self.zoom,
            shrinkA=0,
            shrinkB=0,
            color=colour,
            linewidth=self.zoom * (2.0 if significant else 0.9),
            zorder=1 if CORNERS[edge[0]][2] else 2,
        )
        self.ax.add_patch(arrow)
        lines = [_minus(f"{test['statistic']:,.2f}")] + (
            [] if np.isnan(test["p_value"]) else [p_words(test["p_value"])]
        )
        label = ", ".join(lines) + (f"\nmerged: {p_words(test['p_value_merged'])}" if fragile else "")
        x, y = start + step * _LABEL_AT.get(edge, (first + 1 - last) / 2)
        options = {"color": colour if significant or fragile else _GREY, "weight": "bold" if significant else "normal"}
        if EDGES[edge] == "frailty":  # too short to carry its label
            self._text(x + 0.1, y - 0.02, label, 8.5, ha="left", va="top", **options)
        else:
            self._text(x, y, label, 8.5, ha="center", bbox={"color": "white", "pad": 2.5 * self.zoom}, **options)

    def words(self) -> None:
        attrs = self.table.attrs
        if attrs["ties_decide"]:
            verdict = "The ties decide it: {} if they are separate failures, {} if each is one.".format(
                *self.cube._choices
            )
        else:
            verdict = f"{attrs['winner']} predicts best." if attrs["winner"] else "No model clearly predicts best."
            verdict += f" The simplest that the tests leave standing is {self.cube._choices[0]}."
        checks = [fit.record.diagnostics for fit in self.cube._fits.values()]
        if not all(check and check.clean for check in checks) or self.table["diag_elpd"].any():
            verdict = "Do not rely on this yet: some of the sampler's checks failed. Print the cube to see which."
        self._text(_LEFT + 0.15, _TOP - 0.17, style.plain(self.cube._title(), 90), 13, weight="bold")
        self._text(_LEFT + 0.15, _TOP - 0.45, verdict, 11)
        self._compass(np.array([7.3, -0.55]))
        score = "LOO" if self.by_system else "leave-future-out"
        key = [
            f"Corners: the gap in {score} elpd to the highest ± its standard error, and the maximum-likelihood "
            "estimates. The darker, the better it predicts.",
            "Edges: twice the gain in maximum log-likelihood, and its p-value. Bold: p < 0.05."
            + (" Orange: merging the ties changes that." if len(self.cube._tests) > 1 else ""),
        ]
        for line, words in enumerate(key):
            self._text(_LEFT + 0.15, _BOTTOM + 0.4 - 0.2 * line, words, 9, color=_GREY)

    def _compass(self, origin: np.ndarray) -> None:
        model = self.cube._fits["HTRP"].binding.model
        labels = (
            (f"{model.trend} trend", "left", "center"),
            (f"{model.renewal.capitalize()} renewal", "center", "bottom"),
            (f"{model.frailty.replace('_', '-')} frailty", "left", "bottom"),
        )
        for step, (label, across, up) in zip(_STEPS, labels, strict=True):
            unit = step / np.linalg.norm(step)
            look: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11 * self.zoom, "shrinkA": 0, "color": _GREY}
            self.ax.add_patch(FancyArrowPatch(tuple(origin), tuple(origin + 0.75 * unit), **look))
            x, y = origin + 0.8 * unit
            self._text(x, y, label[0].upper() + label[1:], 9.5, ha=across, va=up)


def _minus(text: str) -> str:
    return "\N{MINUS SIGN}" + text[1:] if text.startswith("-") else text
