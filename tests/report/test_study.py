import re

import pytest

from tests.analysis.studies import pump_study
from tests.report.browser import chromium, layout
from tests.report.test_page import sections


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "pumps.html"
    pump_study().report(path, title="The pumps")
    return path


def test_the_answer_comes_first_and_the_statistics_last(page):
    study, found = pump_study(), sections(page)
    plan = ["How past forecasts did", "What moves the rate", "Priorities", "Budget and stock", "Forecast"]
    assert list(found)[:7] == ["Findings", *plan, "Preventive maintenance"]
    assert list(found)[-1] == "Diagnostics"
    first = found["Findings"]
    assert f"Spares {study.forecast.spares(0.95)} " in first
    assert f"Budget {float(f'{study.forecast.budget(0.9):.3g}'):,.0f} " in first
    assert f"Replace {study.priorities.table['replace'].sum()} system" in first
    assert "Trust: good" in first
    assert not any(re.search(r"\w\(\)|\w=|[a-z]_[a-z]", found[title]) for title in ("Findings", *plan))
    assert all(f" {actual} " in found[plan[0]] for actual in study.backtest.cuts["actual"])
    assert study.priorities.table.index[0] in found["Priorities"]
    assert all(part in found["Budget and stock"] for part in ("seal", "bearing", "impeller"))


@pytest.mark.parametrize(("width", "height", "pixels"), [(360, 640, 600), (1280, 800, 1050)])
def test_the_first_screen_holds_the_answer_the_trust_and_the_picture(page, tmp_path, width, height, pixels):
    found = layout(tmp_path, page.read_text(encoding="utf-8"), width)
    assert found["width"] == width
    assert found["bottoms"] == sorted(found["bottoms"])
    assert found["bottoms"][-1] <= height
    assert found["pixels"] == pixels  # A phone gets a picture that was drawn for it.


def test_as_printed_nothing_is_cut_off(page, tmp_path):
    on_paper = page.read_text(encoding="utf-8").replace("@media print", "@media all")
    found = layout(tmp_path, on_paper, 672)  # A4, within its margins
    assert found["widest_table"] <= found["width"] == 672
    assert found["nav"] == 0
    chromium(tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}", page.as_uri())
    assert len(re.findall(rb"/Subtype /Image", (tmp_path / "page.pdf").read_bytes())) >= on_paper.count("<img")


def test_a_study_takes_no_other_horizon(tmp_path):
    with pytest.raises(ValueError, match="takes no horizon="):
        pump_study().report(tmp_path / "page.html", horizon=10)
    assert not list(tmp_path.iterdir())
