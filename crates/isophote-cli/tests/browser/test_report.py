"""The reports, in Chromium.

`CHROMIUM` names the browser, if it is not on the path. `ISOPHOTE` may name a built command.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

DATA = Path(__file__).parents[4] / "data"
HOSTILE = "<img src=x onerror=alert(1)> \"&'#%{{items}}.png"
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]


def isophote(*words):
    built = os.environ.get("ISOPHOTE")
    command = [built] if built else [sys.executable, "-m", "isophote"]
    return subprocess.run([*command, *words], capture_output=True, check=False).returncode


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"), args=OFFLINE
        )


@pytest.fixture
def visit(browser):
    """Opens a report, which must stay without errors and ask for nothing but its own pictures."""
    faults = []

    def visit(path, width=1280):
        page = browser.new_page(viewport={"width": width, "height": 800})
        own = (path.as_uri(), path.with_name(f"{path.stem}_files").as_uri(), "data:")
        page.on(
            "request", lambda request: request.url.startswith(own) or faults.append(request.url)
        )
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog))
        page.goto(path.as_uri())
        return page

    yield visit
    assert faults == []


@pytest.fixture(scope="module")
def folder_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pairs")
    pairs = {
        "a.png": ("camera", "camera"),
        HOSTILE: ("camera", "camera-relit"),
        "c.png": ("camera", "brick"),
        "d.png": ("coffee", "camera"),
    }
    for k, side in enumerate(("old", "new")):
        (folder / side).mkdir()
        for name, pictures in pairs.items():
            shutil.copy(DATA / f"{pictures[k]}.png", folder / side / name)
    shutil.copy(DATA / "brick.png", folder / "new/e.png")
    assert (
        isophote("changes", folder / "old", folder / "new", "--report", folder / "a #1.html") == 2
    )
    return folder / "a #1.html"


def test_one_pair_is_one_file_with_a_slider_a_blink_and_regions(tmp_path, visit):
    assert (
        isophote(
            "changes",
            DATA / "camera.png",
            DATA / "camera-relit.png",
            "--report",
            tmp_path / "one.html",
        )
        == 1
    )
    assert os.listdir(tmp_path) == ["one.html"]
    page = visit(tmp_path / "one.html")
    expect(page.locator("#image")).to_have_js_property("naturalWidth", 512)
    views = set()
    for value in ("0", "30", "100"):
        page.fill("#slider", value)
        views.add(page.locator("#stage").screenshot())
    assert len(views) == 3
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#slider")).to_have_value("95")
    page.keyboard.press("b")
    for side in ("0px", "100%"):
        page.wait_for_function("side => stage.style.getPropertyValue('--split') === side", arg=side)
    whole = page.locator("#image").bounding_box()["width"]
    page.locator("#boxes button").first.click()
    assert page.locator("#image").bounding_box()["width"] > whole
    page.keyboard.press("Escape")
    assert page.locator("#image").bounding_box()["width"] == whole
    page.keyboard.press("o")
    expect(page.locator("#outline")).to_be_hidden()


@pytest.mark.parametrize("width", [1280, 360])
def test_a_folder_is_listed_worst_first_and_can_be_filtered(folder_report, visit, width):
    page = visit(folder_report, width)
    expect(page.locator("#pairs .badge")).to_have_text(
        ["error", "added", "unrelated", "changed", "same"]
    )
    expect(page.locator("#notes")).to_contain_text("sizes differ")
    for key in ("j", "ArrowDown", "j", "j", "j", "k"):
        page.keyboard.press(key)
    expect(page.locator("#name")).to_have_text(HOSTILE)
    expect(page.locator("#outline")).to_have_js_property("naturalWidth", 512)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.get_by_role("button", name="same 1").click()
    expect(page.locator("#pairs li:visible")).to_have_count(1)
    expect(page.locator("#name")).to_have_text("a.png")


def test_a_thousand_pairs_load_only_the_pictures_on_show(tmp_path, visit):
    (tmp_path / "new").mkdir()
    for k in range(1000):
        (tmp_path / f"new/{k}.pgm").write_bytes(b"P5 2 2 255 " + bytes([k % 256, 9, 99, 200]))
    assert (
        isophote(
            "compare", tmp_path / "new/0.pgm", tmp_path / "new", "--report", tmp_path / "many.html"
        )
        == 0
    )
    page = visit(tmp_path / "many.html")
    expect(page.locator("#pairs li")).to_have_count(1000)
    expect(page.locator("img[src]")).to_have_count(2)
    page.keyboard.press("/")
    page.keyboard.type("99 .PGM")
    expect(page.locator("#pairs li:visible")).to_have_count(19)
    expect(page.locator("#name")).to_contain_text("99")
    page.keyboard.type("js")
    expect(page.locator("#nothing")).to_be_visible()
    expect(page.locator("#beside")).to_have_attribute("aria-pressed", "false")


def save_page(path, rows, marks=()):
    page = np.full((rows, 1200), 255, np.uint8)
    page[::40, 100:1100] = 200
    for row in marks:
        page[row : row + 10, 900:908] = 0
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"P5 1200 %d 255 " % rows + page.tobytes())


def scroll(page, pane):
    return page.locator(pane).evaluate("pane => [pane.scrollLeft, pane.scrollTop]")


@pytest.mark.parametrize("width", [1280, 360])
def test_a_tall_page_keeps_its_size_and_scrolls_to_each_region(tmp_path, visit, width):
    save_page(tmp_path / "a.pgm", 7200)
    save_page(tmp_path / "b.pgm", 7200, [3010, 6810])
    report = tmp_path / "made/tall.html"
    assert isophote("changes", tmp_path / "a.pgm", tmp_path / "b.pgm", "--report", report) == 1
    page = visit(report, width)
    expect(page.locator("#image")).to_have_js_property("naturalHeight", 7200)
    for box in page.locator("#boxes button").all():
        page.keyboard.press("n")
        expect(box).to_be_in_viewport(ratio=1)
        assert page.locator("#image").bounding_box()["height"] >= 7200
    page.keyboard.press("s")
    expect(box).to_be_in_viewport(ratio=1)
    expect(page.locator("#copy")).to_be_in_viewport()
    assert scroll(page, "#other") == scroll(page, "#stage") != [0, 0]
    page.locator("#other").evaluate("pane => pane.scrollTo(0, 500)")
    page.wait_for_function("stage.scrollTop === 500")
    page.keyboard.press("1")
    page.get_by_role("button", name="Zoom in").click()
    expect(page.locator("#zoom")).to_have_text("150 %")
    assert page.locator("#copy").bounding_box()["height"] == 10800


def test_added_and_removed_pictures_are_shown(tmp_path, visit):
    save_page(tmp_path / "old/gone.pgm", 3000)
    save_page(tmp_path / "new/fresh.pgm", 4000)
    report = tmp_path / "both.html"
    assert isophote("changes", tmp_path / "old", tmp_path / "new", "--report", report) == 1
    page = visit(report)
    for verdict, rows in (("added", 4000), ("removed", 3000)):
        page.get_by_role("button", name=f"{verdict} 1").click()
        expect(page.locator("#image")).to_have_js_property("naturalHeight", rows)
        expect(page.locator("#image")).to_be_in_viewport()
        expect(page.locator("#slider")).to_be_hidden()


def test_a_comparison_shows_its_fits_on_a_phone(tmp_path, visit):
    assert (
        isophote(
            "compare",
            DATA / "camera.png",
            DATA / "camera-relit.png",
            "--model",
            "none,dag",
            "--report",
            tmp_path / "fit.html",
        )
        == 0
    )
    page = visit(tmp_path / "fit.html", 360)
    expect(page.locator("figure")).to_have_count(6)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
