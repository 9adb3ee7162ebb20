"""The built manual, as a reader without a network sees it. `make docs` runs these tests."""

import sys
import tempfile
from pathlib import Path

import pytest
from lxml import html
from manual import ROOT, browser, lessons

pytestmark = pytest.mark.site


@pytest.fixture(scope="module")
def site():
    folder = ROOT / "build/site"
    assert (folder / "index.html").exists(), "the manual is not built; run `make docs`"
    return folder


def pages(site):
    """Only a server shows the theme's 404.html."""
    return sorted(set(site.rglob("*.html")) - {site / "404.html"})


def test_every_page_can_be_read_on_a_desk_and_on_a_phone(chromium, site):
    assert len(pages(site)) > len(list(ROOT.glob("docs/**/*.md")))
    found = [
        f"{page.relative_to(site)}: {fault}"
        for page in pages(site)
        for fault in browser.faults(chromium, page)
    ]
    assert not found, "\n".join(found)


def test_search_finds_a_word(chromium, site):
    with browser.opened(chromium, site / "course/frames.html", search=True) as failures:
        chromium.get_by_placeholder("Search").press_sequentially("datastrip")
        hit = chromium.locator(".md-search-result a[href*='sentinel2.html']:visible").first
        hit.wait_for()
        assert not failures
        hit.click()
        chromium.wait_for_url("**/sentinel2.html*")
        assert "datastrip" in chromium.locator("article").inner_text()


def test_the_manual_has_twelve_figures_beside_the_gallery(site):
    shown = {
        (page.parent / source).resolve()
        for page in pages(site)
        if page.parent.name != "gallery"
        for source in html.parse(page).xpath("//article//img/@src")
    }
    assert len(shown) >= 12


def test_the_gallery_shows_each_example_with_its_output(site):
    cards = html.parse(site / "gallery/index.html").xpath("//*[@class='gallery']/a/@href")
    assert cards == [f"{lesson.path.stem}.html" for lesson in lessons.examples()]
    for card in cards:
        assert html.parse(site / "gallery" / card).getroot().find_class("output"), card


def test_every_constructor_shows_typed_arguments(site):
    signatures = {
        " ".join(signature.text_content().split())
        for page in site.glob("api/*.html")
        for signature in html.parse(page).xpath(
            "//*[contains(@class, 'doc-class')]/*[contains(@class, 'doc-signature')]"
        )
    }
    by_name = {signature.partition("(")[0]: signature for signature in signatures}
    assert "mounting: Rotation[" in by_name["StarTracker"]
    assert "duration: QuantityLike = " in by_name["GoceSimulator"]
    assert "QuaternionCombiner()" in by_name["GradientChain"]
    assert not [signature for signature in signatures if "attrs." in signature]


def test_no_page_names_a_folder_of_the_machine_that_built_it(site):
    places = [f"{Path(place)}/" for place in (ROOT, tempfile.gettempdir(), sys.prefix)]
    for page in pages(site):
        text = page.read_text("utf-8")
        assert not [place for place in places if place in text], page
