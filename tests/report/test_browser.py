"""The page in a real Chromium."""

import base64
import re
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.problems import get_problem

from pymoo_robust import write_report
from tests.report.conftest import QUOTED, SCRIPT, quietly
from tests.simulators.installed import require


@pytest.fixture(scope="module")
def tab():
    require("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_context(offline=True).new_page()
        browser.close()


@pytest.fixture
def page(tab, modelled_page):
    """The modelled report. It must give no error, and ask for no other file."""
    faults, address = [], modelled_page[0].as_uri()
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: faults.append(message.text),
        "request": lambda each: each.url.startswith(("file:", "data:")) or faults.append(each.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1280, "height": 800})
    tab.emulate_media(media="screen")
    tab.goto(address)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []


def shown(page):
    """The one design that is open, once the chart, the table and the signature agree on it."""
    marked = page.evaluate(
        """[...[...document.querySelectorAll("article")].filter((each) => each.offsetHeight)
                .map((each) => each.id.slice(8)),
            document.querySelector("#marks [aria-checked=true]").dataset.design,
            document.querySelector("#table input:checked").value,
            document.querySelector("#signed").textContent]"""
    )
    assert len(marked) == 4 and len(set(marked)) == 1
    return int(marked[0])


def test_names_stay_text(page):
    assert page.title() == page.inner_text("h1") == SCRIPT
    assert page.inner_text("#table th:nth-child(2)") == QUOTED
    assert page.evaluate("[window.hacked, document.scripts.length]") == [None, 1]
    assert page.evaluate("[...document.images].every((each) => each.naturalWidth > 0)")
    chart = base64.b64decode(page.get_attribute(".chart img", "src").split(",")[1])
    assert QUOTED in ElementTree.fromstring(chart).itertext()


def test_choosing_by_mouse_keyboard_and_address(page, modelled):
    order = modelled.to_frame()[QUOTED].sort_values().index.tolist()
    box = page.locator(f'#marks [data-design="{order[0]}"]').bounding_box()
    page.mouse.click(box["x"] + box["width"] + 5, box["y"])  # beside the point
    assert shown(page) == order[0]
    page.keyboard.press("ArrowRight")
    assert shown(page) == order[1]

    for key in ["Tab"] * 3 + ["Enter", "Enter"]:  # the table, its first heading, and the price
        page.keyboard.press(key)
    assert page.get_attribute("#table th:nth-child(2)", "aria-sort") == "descending"
    assert page.locator("#table tbody th").all_inner_texts() == list(map(str, order[::-1]))
    for key in ["Tab"] * 5 + ["ArrowUp"]:
        page.keyboard.press(key)
    assert shown(page) == order[2]

    page.click(f'tr[data-design="{order[0]}"] td')
    page.reload()
    assert shown(page) == order[0]


def test_it_fits_a_phone_and_a_sheet(page):
    for width, media in (1280, "screen"), (360, "screen"), (680, "print"):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.is_visible("#signatures") and not page.is_visible("nav") and shown(page) == 1
    assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 4


def test_many_objectives_are_lines_that_can_be_chosen(page, tmp_path):
    res = quietly(get_problem("dtlz2", n_var=30, n_obj=4), NSGA2(6), ("n_gen", 1))
    page.goto(write_report(res, tmp_path / "many.html", design=0).as_uri())
    assert shown(page) == 0 and page.locator("#marks polyline").count() == len(res.F)
    page.locator('#marks [tabindex="0"]').press("End")
    assert shown(page) == len(res.F) - 1
    page.set_viewport_size({"width": 680, "height": 800})
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
