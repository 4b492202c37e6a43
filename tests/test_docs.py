"""The README and the manual run as written, and cover every public name."""

import importlib
import re
import sys
import types
from contextlib import nullcontext
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.simulators.installed import require

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MEASUREMENTS = sorted((ROOT / "docs" / "measurements").glob("*.md"))
ANNOUNCED_WARNINGS = {"rough-outputs.md": "cut off at a floor of 0"}
MODULES = ["pymoo_robust", *(f"pymoo_robust.{m}" for m in ("factors", "stats", "study", "plots"))]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    if any('Program(["ngspice"' in block for block in python_blocks(page)):
        require("ngspice")
    monkeypatch.chdir(tmp_path)
    script = types.ModuleType("__main__")  # so that pickle finds the page's classes
    monkeypatch.setitem(sys.modules, "__main__", script)
    expected = ANNOUNCED_WARNINGS.get(page.name)
    with pytest.warns(UserWarning, match=expected) if expected else nullcontext():
        for block in python_blocks(page):
            exec(compile(block, page.name, "exec"), vars(script))
    plt.close("all")


@pytest.mark.parametrize("page", PAGES + MEASUREMENTS, ids=lambda p: f"{p.parent.name}/{p.name}")
def test_links_and_benchmark_commands_lead_somewhere(page):
    text = page.read_text("utf-8")
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    for name in re.findall(r"-m tests\.benchmarks\.(\w+)", text):
        assert importlib.import_module(f"tests.benchmarks.{name}").__doc__


@pytest.mark.parametrize("module", [*map(importlib.import_module, MODULES)], ids=MODULES)
def test_every_public_name_has_an_example_and_is_in_the_reference(module):
    listed = re.findall(r"`(\w+)", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    assert [name for name in module.__all__ if name not in listed] == []
    assert [name for name in module.__all__ if ">>>" not in getattr(module, name).__doc__] == []


def test_the_readme_links_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_page_of_measurements_is_linked():
    guides = "".join(page.read_text("utf-8") for page in PAGES)
    assert [page.name for page in MEASUREMENTS if f"measurements/{page.name}" not in guides] == []
