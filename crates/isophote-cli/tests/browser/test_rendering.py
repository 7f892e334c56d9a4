"""Pages that Chromium draws twice are the same, and a changed glyph is not."""

import os
import shutil

import isophote
import pytest
from playwright.sync_api import sync_playwright

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
SUBPIXEL = ["--font-render-hinting=none", "--enable-font-subpixel-positioning"]
TEXT = "Total: 1,256.00 EUR. The quick brown fox will jump"


def html(text, shift, style):
    lines = (
        f"<div style='font:{size}px {family};{colours};padding:6px'>"
        f"<div style='position:relative;left:{shift}px;top:{shift}px;{style}'>{text}</div></div>"
        for size in (10, 12, 14, 16, 24)
        for family in ("sans-serif", "serif")
        for colours in ("color:#111", "color:#fff;background:#1a66d0")
    )
    return "<body style='margin:0;text-rendering:geometricPrecision'>" + "".join(lines)


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shots")
    (folder / "lcd.conf").write_text(
        "<fontconfig><include>/etc/fonts/fonts.conf</include><match target='font'>"
        "<edit name='rgba' mode='assign'><const>rgb</const></edit></match></fontconfig>"
    )
    pages = {
        "plain": (TEXT, 0, ""),
        "third": (TEXT, 0.3, ""),
        "half": (TEXT, 0.5, ""),
        "layer": (TEXT, 0, "transform:translate(.4px,.4px) rotate(.01deg)"),
        "digit": (TEXT.replace("256", "258"), 0, ""),
    }
    with sync_playwright() as driver:
        for prefix, env in (("", {}), ("lcd-", {"FONTCONFIG_FILE": str(folder / "lcd.conf")})):
            browser = driver.chromium.launch(
                executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"),
                args=[*OFFLINE, *SUBPIXEL, "--enable-lcd-text"],
                env={**os.environ, **env},
            )
            page = browser.new_page(viewport={"width": 700, "height": 640})
            for name, content in pages.items():
                page.set_content(html(*content))
                page.screenshot(path=folder / f"{prefix}{name}.png")
            browser.close()
    return lambda name: isophote.imread(folder / f"{name}.png")


@pytest.mark.parametrize("other", ["third", "half", "layer", "lcd-plain", "lcd-third"])
def test_text_that_is_only_drawn_again_is_the_same(shots, other):
    assert (shots("plain") != shots(other)).any()
    found = isophote.changes(shots("plain"), shots(other))
    assert (found.verdict, found.light) == ("same", "none")


def test_a_changed_digit_is_found_in_every_line(shots):
    assert len(isophote.changes(shots("plain"), shots("digit")).regions) >= 20
