"""Run the examples of the README and the manual, and put beneath each what it shows: all pages, or those named.

As in a notebook, an example shows what it prints, the value of its last line and the figures that it draws.
"""

import ast
import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from PIL import Image

import bayesrepair as br

ROOT = Path(__file__).parent.parent
PICTURES = ROOT / "docs" / "pictures"
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(?:\n<!-- shown -->\n(.*?)<!-- end -->\n)?", re.MULTILINE | re.DOTALL)
_MOST_LINES, _WIDTH, _COLOURS = 32, 760, 64


class Shown(NamedTuple):
    text: str
    figures: list[Figure]


def pages() -> list[Path]:
    return [path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if EXAMPLE.search(path.read_text())]


def _is_worth_showing(value: Any) -> bool:
    first = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
    return not (first is None or isinstance(first, Artist | Path) or " at 0x" in repr(value))


def _run_example(code: str, name: str, namespace: dict[str, Any]) -> Shown:
    tree = ast.parse(code)
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(tree, name, "exec"), namespace)
        if last and _is_worth_showing(value := eval(compile(ast.Expression(last.value), name, "eval"), namespace)):
            print(value)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    plt.close("all")
    return Shown(printed.getvalue(), figures)


def run(page: Path, folder: Path) -> list[Shown]:
    """What each of a page's examples shows, when they are run in turn in this empty folder."""
    shutil.copytree(
        ROOT / "docs" / "example", folder / ("docs/example" if page.parent == ROOT else ""), dirs_exist_ok=True
    )
    namespace = {"__name__": "__main__"}
    table = pd.option_context("display.width", 120, "display.max_columns", 12, "display.precision", 3)
    with contextlib.chdir(folder), table, np.printoptions(legacy="1.25"):
        return [
            _run_example(found[1], f"{page.name}, example {number}", namespace)
            for number, found in enumerate(EXAMPLE.finditer(page.read_text()), 1)
        ]


def save_small(picture: Any, path: Path) -> None:
    Image.open(picture).convert("RGB").quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=0).save(
        path, optimize=True
    )


def _picture(figure: Figure, name: str) -> str:
    width = figure.get_figwidth()
    figure.savefig(drawn := io.BytesIO(), dpi=min(90, _WIDTH / width), bbox_inches="tight")
    save_small(drawn, PICTURES / name)
    axes = figure.axes[0]
    titles = [figure.get_suptitle(), *(axes.get_title(side) for side in ("center", "left"))]
    about = next(filter(None, titles), " by ".join(filter(None, [axes.get_ylabel(), axes.get_xlabel()])))
    return f"![{' '.join(re.sub(r'[][$\\]', '', about).split()) or 'The plot'}](pictures/{name})"


def _markdown(shown: Shown, stem: str) -> str:
    lines = [line.rstrip() for line in shown.text.strip("\n").splitlines()]
    lines = lines if len(lines) <= _MOST_LINES else [*lines[: _MOST_LINES - 1], "..."]
    parts = ["\n".join(["```text", *lines, "```"])] if lines else []
    parts += [_picture(figure, f"{stem}{chr(97 + place)}.png") for place, figure in enumerate(shown.figures)]
    return "\n<!-- shown -->\n{}\n<!-- end -->\n".format("\n\n".join(parts)) if parts else ""


def _photograph(report: Path, path: Path) -> None:
    """The report's first screen. The old picture stays where there is no browser."""
    if browser := shutil.which("chromium") or shutil.which("chromium-browser"):
        flags = "--headless --disable-gpu --disable-background-networking --hide-scrollbars --window-size=860,738"
        as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        places = [f"--user-data-dir={report.parent / 'browser'}", f"--screenshot={path}", report.as_uri()]
        subprocess.run([browser, *flags.split(), *as_root, *places], capture_output=True, check=True)
        save_small(path, path)


def rewrite(page: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        shown = enumerate(run(page, Path(folder)), 1)
        if page.parent == ROOT:
            _photograph(Path(folder) / "pumps.html", PICTURES / "report.png")
    for old in PICTURES.glob(f"{page.stem}-[0-9]*.png"):
        old.unlink()

    def replacement(found: re.Match[str]) -> str:
        number, own = next(shown)
        return f"```python\n{found[1]}```\n{_markdown(own, f'{page.stem}-{number}')}"

    page.write_text(EXAMPLE.sub(replacement, page.read_text()))


if __name__ == "__main__":
    plt.switch_backend("Agg")
    warnings.simplefilter("ignore", br.DataWarning)
    PICTURES.mkdir(exist_ok=True)
    for path in [Path(name).resolve() for name in sys.argv[1:]] or pages():
        print(path.name, flush=True)
        rewrite(path)
