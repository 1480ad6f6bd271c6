"""Chromium, without a window, on files of our own."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync "
    "--disable-component-update --window-size=1000,2000"
)
# A report allows no script, and a window cannot be as narrow as a phone. So a page round it holds it in a frame.
_HOLDER = """<!DOCTYPE html><meta charset="utf-8"><pre></pre>
<iframe style="width: {width}px; height: 800px; border: 0" srcdoc="{page}" onload="
const page = this.contentDocument, box = name => page.querySelector(name).getBoundingClientRect();
const tables = [...page.querySelectorAll('table')].map(each => each.getBoundingClientRect().right);
document.querySelector('pre').textContent = JSON.stringify({{
  width: page.documentElement.scrollWidth, widest_table: Math.max(...tables), nav: box('nav').height,
  bottoms: ['.answer', '.trust', 'img'].map(name => box(name).bottom), pixels: page.querySelector('img').naturalWidth,
}})"></iframe>"""


def chromium(folder, *words):
    """What it prints. The test is skipped where there is no such browser."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *_FLAGS.split(), *as_root, f"--user-data-dir={folder / 'profile'}", *words]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout


def layout(folder, page, width):
    """Where things lie in this page, given as text, on a screen so many pixels wide."""
    holder = folder / "holder.html"
    holder.write_text(_HOLDER.format(width=width, page=html.escape(page)), encoding="utf-8")
    return json.loads(
        re.search("<pre>(.*?)</pre>", chromium(folder, "--hide-scrollbars", "--dump-dom", holder.as_uri()))[1]
    )
