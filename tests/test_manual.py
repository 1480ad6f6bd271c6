"""The manual's examples run and show what the pages say, and the README's prints what the README shows."""

import json
import re

import pytest

from scripts.run_pages import EXAMPLE, pages, run
from tests.support import ROOT

README, *PAGES = pages()

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "error::bayesrepair.ConvergenceWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_runs_from_the_top_and_holds_its_outputs(page, tmp_path):
    kept = [found[2] or "" for found in EXAMPLE.finditer(page.read_text())]
    shown = [(bool(each.text.strip()), len(each.figures)) for each in run(page, tmp_path)]
    assert [("```text" in each, each.count("](pictures/")) for each in kept] == shown, "run make pages"


def test_the_readme_shows_real_output(tmp_path):
    shown = EXAMPLE.search(README.read_text())[2].removeprefix("```text").removesuffix("```\n")
    printed = run(README, tmp_path)[0].text
    number = r"\d[\d,]*(?:\.\d+)?"
    assert re.sub(number, "N", printed).split() == re.sub(number, "N", shown).split()
    # Another processor rounds differently, and so makes other draws from the same seed.
    ours, theirs = ([float(each.replace(",", "")) for each in re.findall(number, text)] for text in (printed, shown))
    assert ours == pytest.approx(theirs, rel=0.2, abs=0.02)


@pytest.mark.parametrize("path", sorted((ROOT / "case_studies").glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_case_study_was_run_from_the_top_without_noise(path):
    cells = [cell for cell in json.loads(path.read_text())["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell["outputs"]):
        assert output["output_type"] != "error"
        assert output.get("name") != "stderr"
        text = json.dumps([output.get("text"), output.get("data", {}).get("text/plain")])
        assert not re.search(r"site-packages|/(?:home|root|tmp|work|Users)/", text)
