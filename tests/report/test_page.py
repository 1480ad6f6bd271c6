import html
import re

import matplotlib.pyplot as plt
import pytest

import bayesrepair as br
from bayesrepair.registry import models
from bayesrepair.report import page
from bayesrepair.report.page import write_report
from tests.report.browser import chromium
from tests.support import ROOT, dataset

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.errors.DataWarning")
AWKWARD = ["<b>x</b>", r"$a_b\nonsense$", "<script>document.body.remove()</script>", "{{ 7 * 7 }}"]


def stored(name):
    return br.load(ROOT / "tests" / "stored" / f"{name}-format-2.nc")


def sections(path):
    """The words of each section, by its heading."""
    found = re.findall(r"<h2>(.*?)</h2>(.*?)</section>", path.read_text(encoding="utf-8"), re.DOTALL)
    return {title: " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split()) for title, body in found}


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of the words: the drawing takes most of a report's time."""
    monkeypatch.setattr("bayesrepair.report.blocks.image", lambda draw: b"")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """The closing valves with awkward names for the worst of them, their fit, and its page."""
    valves = dataset("closing_valves")
    names = dict(zip(valves.summary()["failures"].nlargest(len(AWKWARD)).index, AWKWARD, strict=True))
    data = br.read(valves.frame.replace({"system": names}), unit="<i>days</i>")
    fit = br.TrendRenewal("constant", frailty="gamma").fit(data, draws=400, tune=400, random_seed=1)
    path = tmp_path_factory.mktemp("report") / "report.html"
    fit.report(path, title="<u>Valves</u>", horizon=365, cost_failure=10, cost_pm=1)
    return fit, path


def test_the_page_leads_with_findings_and_agrees_with_the_fit(awkward):
    fit, path = awkward
    found = sections(path)
    assert list(found) == [
        *("Findings", "Priorities", "Budget and stock", "Forecast", "Preventive maintenance", "The log"),
        *("Failures over age", "Estimates", "The worst systems", "Checks", "Residuals", "Priors", "Diagnostics"),
    ]
    assert f"stock of {fit.forecast(365, random_seed=0).spares()} spares" in found["Findings"]
    assert "PM is not shown to pay" in found["Findings"]
    assert "Trust: limited" in found["Findings"]
    assert f"Budget {10 * fit.forecast(365, random_seed=0).spares(0.9)} " in found["Findings"]
    assert all(name in found["The worst systems"] and name in found["Priorities"] for name in AWKWARD)
    assert not any("Not shown" in words for words in found.values())


def test_the_page_needs_no_other_file(awkward):
    targets = re.findall(r'(?:src|srcset|href)="(.{1,11})', awkward[1].read_text(encoding="utf-8"))
    assert targets
    assert all(target.startswith(("#", "data:image/")) for target in targets)


def test_a_browser_draws_the_page_and_names_stay_text(awkward, tmp_path):
    shot = tmp_path / "page.png"
    dom = chromium(tmp_path, "--dump-dom", "--window-size=1000,9000", f"--screenshot={shot}", awkward[1].as_uri())
    assert all(html.escape(name) in dom for name in AWKWARD)
    assert not re.search("<(b|i|u|script)>", dom)
    # Only the pictures hold the pale blue of a fitted band, so finding it shows that they were drawn.
    band = 0.17 * plt.matplotlib.colors.to_rgba_array("#0072b2")[0, :3] + 0.83
    assert (abs(plt.imread(shot)[..., :3] - band).max(axis=-1) < 0.01).sum() > 2000


@pytest.mark.parametrize(
    ("name", "own", "refused"),
    [
        ("RepairAlert", "What the crew achieves", []),
        ("LoadSharing", "Survival", []),
        ("Degradation", "Remaining life", ["Forecast", "The log", "Failures over age", "The worst systems", "Checks"]),
        ("PeriodicTest", "Unavailability", ["Forecast", "The log", "Failures over age", "The worst systems", "Checks"]),
    ],
)
@pytest.mark.usefixtures("short_simulations")
def test_a_model_gets_its_own_sections_and_is_told_why_others_are_missing(tmp_path, name, own, refused):
    stored(name).report(tmp_path / "page.html", planned=[])
    found = sections(tmp_path / "page.html")
    assert own in found
    assert [title for title, words in found.items() if words.startswith("Not shown")] == refused
    assert all(name in found[title] for title in refused)
    assert not plt.get_fignums()


@pytest.mark.parametrize("name", models())
@pytest.mark.usefixtures("short_simulations")
def test_every_model_has_a_report_with_costs(tmp_path, no_pictures, name):
    fit = stored(name)
    fit.report(tmp_path / "page.html", cost_failure=10, cost_pm=1)
    found = sections(tmp_path / "page.html")
    assert all(key in found["Estimates"] for key in fit.summary().index)
    assert found["Preventive maintenance"]


def test_known_parameters_have_a_report_with_or_without_data(tmp_path, no_pictures):
    for data in (None, dataset("closing_valves")):
        br.TrendRenewal().at({"scale": 9000, "shape": 1}, data).report(tmp_path / "page.html")
        found = sections(tmp_path / "page.html")
        assert "nothing was sampled" in found["Diagnostics"]
        assert ("reconstruction" in found["The log"]) == (data is not None)
    assert "The model misses" in found["Findings"]


def test_a_forecast_that_depends_on_future_pm_asks_for_it(tmp_path, no_pictures):
    model, params = br.VirtualAge(), {"scale": 50, "shape": 2, "repair_effect": 0.2, "pm_effect": 0.7}
    fit = model.at(params, model.simulate(params, [200] * 6, planned=40, random_seed=0))
    fit.report(tmp_path / "page.html")
    assert "--planned" in sections(tmp_path / "page.html")["Forecast"]
    fit.report(tmp_path / "page.html", planned=40)
    assert "planned PM" in sections(tmp_path / "page.html")["Findings"]


def test_a_cube_names_no_winner_where_ties_decide_and_shows_each_models_forecast(tmp_path, no_pictures):
    cube = br.cube(dataset("valve_seats"), random_seed=1)
    cube.report(tmp_path / "page.html", model="NHPP")
    found = sections(tmp_path / "page.html")
    assert "no winner is named" in found["Findings"]
    assert "is about NHPP, as asked" in found["Findings"]
    assert "5.66" in found["Comparison of models"]
    assert "next 365 days" in found["Forecast"]
    assert all(f" {name} " in found["Forecast"] for name in cube.fits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": -1}, "above 0"),
        ({"cost_pm": 1}, "both"),
        ({"model": "other"}, "no model"),
        ({"forecast": 5}, "come from"),
    ],
)
def test_bad_options_are_refused_and_leave_no_file(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        write_report(stored("TrendRenewal"), tmp_path / "page.html", **options)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_report_leaves_the_old_one(tmp_path, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setitem(page.SECTIONS, "The log", interrupted)
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        stored("TrendRenewal").report(tmp_path / "page.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
