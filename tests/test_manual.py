"""The manual's examples run, and the README's prints what the README shows."""

import json
import re
import shutil

import pytest

from tests.support import ROOT

PAGES = sorted(path for path in (ROOT / "docs").glob("*.md") if "```python\n" in path.read_text())

pytestmark = pytest.mark.filterwarnings("ignore::bayesrepair.DataWarning", "error::bayesrepair.ConvergenceWarning")


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", path.read_text(), re.MULTILINE | re.DOTALL)


def run(path):
    namespace = {"__name__": "__main__"}
    for number, code in enumerate(blocks(path, "python"), 1):
        exec(compile(code, f"{path.name}, example {number}", "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_runs_from_the_top(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    run(page)


def test_the_readme_shows_real_output(capsys, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "example", tmp_path / "docs" / "example")
    monkeypatch.chdir(tmp_path)
    run(ROOT / "README.md")
    shown, printed = blocks(ROOT / "README.md", "text")[0], capsys.readouterr().out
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
