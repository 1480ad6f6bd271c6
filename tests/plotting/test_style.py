import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

from bayesrepair.plotting import style


@given(st.text(alphabet="$\\_^{}ab ", max_size=12))
def test_plain_text_is_drawn_as_written(text):
    drawn, is_math = Text()._preprocess_math(style.plain(text))
    if text != " ":
        assert not is_math
        assert drawn.removeprefix("\N{ZERO WIDTH SPACE}") == text


@pytest.mark.filterwarnings("error")
def test_a_legend_keeps_every_label():
    ax = style.axes()
    for index, label in enumerate(["_spare", r"$\nonsense$"]):
        style.curve(ax, [0, 1], [0, index], [0, 0], [1, 1], label=label, index=index)
    style.legend(ax)
    ax.figure.canvas.draw()
    assert len(ax.get_legend().get_texts()) == 2


def test_long_text_keeps_both_ends():
    assert style.plain("compressor station north 17", 11) == "compr…th 17"


def test_labels_carry_the_unit():
    assert style.with_unit("Age", "days") == "Age (days)"
    assert style.with_unit("Rate", "days", per=True) == "Rate (per day)"
    assert style.with_unit("Rate", "ms", per=True) == "Rate (per ms)"
    assert style.with_unit("Age", None) == "Age"


def test_curves_differ_without_colour():
    assert len({style.line_style(index)["linestyle"] for index in range(7)}) == 7


def test_a_long_curve_is_thinned_and_keeps_its_ends():
    x = np.arange(100_000)
    drawn = style.curve(style.axes(), x, x).get_xdata()
    assert len(drawn) < 10_000
    assert (drawn[0], drawn[-1]) == (0, 99_999)


def test_a_figure_that_a_notebook_has_shown_is_not_shown_again(monkeypatch):
    figure, _ = style.panels(1, 2)
    figure._repr_mimebundle_()
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    figure._repr_mimebundle_()
    assert not plt.fignum_exists(figure.number)
