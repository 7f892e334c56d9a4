"""A shop's page in Chromium: every regression is a change, and another rendering is none."""

import base64
import os
import shutil
from pathlib import Path

import pytest
from isophote.testing import assert_same
from playwright.sync_api import sync_playwright

PHOTO = base64.b64encode((Path(__file__).parents[4] / "data/coffee.png").read_bytes()).decode()
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
PAGE = f"""<style>
body {{ margin: 0; font: 16px sans-serif; color: #212529; text-rendering: geometricPrecision }}
header {{ padding: 16px; color: white; background: linear-gradient(135deg, #667eea, #764ba2) }}
img {{ display: block; width: 100%; height: 150px; object-fit: cover }}
table {{ width: 100%; border-collapse: collapse }}
td {{ padding: 8px; border-bottom: 1px solid #dee2e6 }}
tr:nth-child(odd) td {{ background: #f2f2f2 }}
button {{ margin: 12px; padding: 8px; border: 0; border-radius: 6px; color: white; background: #0d6efd }}
</style><main><header>Northwind</header><img src="data:image/png;base64,{PHOTO}"><table>
{"<tr><td>Espresso set<td>Ships in 3 days<td>$24.50" * 3}
<tr><td>Cups<td>Free returns<td id=price></table><button>Add to cart</button></main>"""
SHIFT = "table, button { transform: translateX(.4px) }"
DIGIT = "#price::after { content: '$36.00' }"


@pytest.fixture(scope="module")
def shoot():
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"),
            args=[*OFFLINE, "--font-render-hinting=none"],
        )

        def shoot(style="", **settings):
            page = browser.new_page(viewport={"width": 400, "height": 420})
            page.set_content(f"{PAGE}<style>#price::after {{ content: '$38.00' }}{style}</style>")
            return page.locator("main").screenshot(**settings)

        yield shoot


JPEG = {"type": "jpeg", "quality": 90}


@pytest.mark.filterwarnings("ignore:the sizes differ")
@pytest.mark.parametrize(
    ("style", "settings"),
    [
        (DIGIT, {}),
        (DIGIT, JPEG),
        (DIGIT, {**JPEG, "quality": 75}),
        (DIGIT + SHIFT, {}),
        ("button { position: relative; top: 1px }", {}),
        ("button { background: #0b5ed7 }", JPEG),
        ("header { filter: brightness(.9) }", {}),
        ("img { filter: blur(1.2px) }", {}),
        ("img { filter: brightness(.65) }", {}),
        ("tr:nth-child(odd) td { background: #e9ecef }", {}),
        ("main { width: 394px }", {}),
    ],
)
def test_a_regression_fails(shoot, tmp_path, style, settings):
    with pytest.raises(AssertionError, match="changed"):
        assert_same(shoot(), shoot(style, **settings), overlay=tmp_path / "marked.png")


@pytest.mark.parametrize(("style", "settings"), [(SHIFT, {}), ("", JPEG)])
def test_another_rendering_passes(shoot, style, settings):
    reference, image = shoot(), shoot(style, **settings)
    assert_same(reference, image)
    with pytest.raises(AssertionError):
        assert_same(reference, image, strict=True)
