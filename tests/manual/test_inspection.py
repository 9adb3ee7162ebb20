"""The browser's check finds each fault that it looks for, and accepts its remedy."""

import json
import runpy
import select
import socket
from pathlib import Path

import pytest
from manual import DOCS, browser

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("reports")]

WIDE = "wide" * 20
TABLE = f"<table><tr><td>{WIDE}</table>"
FORMULA = rf'<div class="math">\[\mathrm{{{WIDE}}}\]</div>'


@pytest.fixture
def faults(chromium, tmp_path):
    settings = runpy.run_path(DOCS / "conf.py")
    mathjax = (
        f"<script>MathJax = {json.dumps(settings['mathjax3_config'])}</script>"
        f'<script src="{Path(settings["html_static_path"][-1]).as_uri()}"></script>'
    )

    def inspect(body):
        page = tmp_path / "page.html"
        page.write_text(f"<!doctype html><body>{body}{mathjax}</body>")
        return "\n".join(browser.faults(chromium, page))

    return inspect


def test_a_bad_page_fails_in_every_way(faults):
    found = faults(
        f'<div style="overflow: hidden">{TABLE}{FORMULA}</div>'
        f'<details><pre style="overflow: hidden">{WIDE}</pre></details><p>{WIDE}</p>'
        '<img src="absent.png">'
        r'<p>$x^2$</p><span class="math">\(\nonsense\)</span>'
    )
    for fault in (
        "at 400 px, table cut off",
        "at 400 px, code cut off",
        "at 400 px, formula cut off",
        "at 400 px, the page is wider than the window",
        "an image is missing",
        'not rendered: "$x^2$"',
        'not rendered: "Undefined control sequence',
    ):
        assert fault in found
    assert "at 1300 px, table" not in found


def test_a_request_is_reported_and_never_sent(faults):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/font.css"
        assert f"asks the network for {address}" in faults(f"<style>@import '{address}';</style>")
        assert select.select([server], [], [], 0)[0] == []


def test_what_scrolls_is_not_cut_off(faults):
    scrolling = 'style="overflow: auto; position: relative"'
    assert not faults(f"<div {scrolling}>{TABLE}{FORMULA}</div><pre {scrolling}>$x$ {WIDE}</pre>")
