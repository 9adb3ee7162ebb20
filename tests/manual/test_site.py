"""The built manual, as a reader without a network sees it. `make docs` runs these tests."""

import re
import sys
import tempfile
from pathlib import Path

import jupytext
import nbformat
import pytest
from jupyter_cache import get_cache
from lxml import html
from manual import ROOT, browser

pytestmark = pytest.mark.site


@pytest.fixture(scope="module")
def site():
    folder = ROOT / "build/site"
    assert (folder / "index.html").exists(), "the manual is not built; run `make docs`"
    return folder


def pages(site):
    return sorted(set(site.rglob("*.html")) - set(site.glob("_static/**/*.html")))


def test_every_page_can_be_read_on_a_desk_and_on_a_phone(chromium, site):
    assert len(pages(site)) > len(list(ROOT.glob("docs/**/*.md")))
    found = [
        f"{page.relative_to(site)}: {fault}"
        for page in pages(site)
        for fault in browser.faults(chromium, page)
    ]
    assert not found, "\n".join(found)


def test_search_finds_a_word(chromium, site):
    with browser.opened(chromium, site / "course/frames.html") as failures:
        chromium.get_by_placeholder("Search").fill("datastrip")
        chromium.keyboard.press("Enter")
        hit = chromium.locator("#search-results a[href*='agencies.html']").first
        hit.wait_for()
        assert not failures
        hit.click()
        chromium.wait_for_url("**/agencies.html*")
        assert "datastrip" in chromium.locator("article").inner_text()


def test_the_manual_has_twelve_figures_beside_the_gallery(site):
    shown = {
        (page.parent / source).resolve()
        for page in pages(site)
        if page.parent.name != "gallery"
        for source in html.parse(page).xpath("//article//img/@src")
    }
    assert len(shown) >= 12


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/[0-9]*.py")), ids=lambda path: path.stem
)
def test_an_example_prints_and_gives_the_units_of_its_axes(site, script):
    (folder,) = site.parent.glob("outputs/*")
    page = jupytext.read(ROOT / f"docs/gallery/{script.stem}.md")
    _, ran = get_cache(folder).merge_match_into_notebook(page)
    outputs = [output for cell in ran.cells for output in cell.get("outputs", ())]
    assert any(output.output_type == "stream" for output in outputs)
    for figure in (one.data for one in outputs if "image/png" in one.get("data", ())):
        labels = figure["text/plain"].splitlines()
        assert all(re.search(r"\[.+\]", label) for label in labels if label)


def test_each_lesson_tutorial_and_example_is_a_notebook_for_plain_jupyter(site):
    for folder in ("course", "tutorials", "gallery"):
        for page in (site / folder).glob("*.html"):
            tree = html.parse(page).getroot()
            if tree.find_class("cell") or folder == "tutorials":
                (name,) = tree.xpath("//article//a[@download]/@href")
                cells = nbformat.read(page.with_name(str(name)), 4).cells
                prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
                assert not re.findall(r"(?m)^(?::::|```\{).*|\]\((?!\w+:)\S*", prose), page


def test_the_dark_mode_keeps_figures_on_white(chromium, site):
    colour = "element => getComputedStyle(element).backgroundColor.match(/\\d+/g).map(Number)"
    chromium.emulate_media(color_scheme="dark")
    with browser.opened(chromium, site / "course/frames.html"):
        assert max(chromium.locator("body").evaluate(colour)) < 64
        assert chromium.locator("article img").first.evaluate(colour) == [255, 255, 255]
    chromium.emulate_media(color_scheme="light")


def test_every_constructor_shows_typed_arguments(site):
    signatures = {
        " ".join(html.fromstring(entry).text_content().split()).removeprefix("class ")
        for page in site.glob("api/*.html")
        for entry in re.findall(r'(?s)<dl class="py class">.*?</dt>', page.read_text("utf-8"))
    }
    by_name = {signature.partition("(")[0]: signature for signature in signatures}
    assert "mounting: Rotation[" in by_name["StarTracker"]
    assert "duration: QuantityLike = " in by_name["GoceSimulator"]
    assert "QuaternionCombiner()" in by_name["GradientChain"]
    assert not [signature for signature in signatures if re.search(r"attrs\.|NOTHING", signature)]


def test_no_page_names_a_folder_of_the_machine_that_built_it(site):
    places = [f"{Path(place)}/" for place in (ROOT, tempfile.gettempdir(), sys.prefix)]
    for page in [*pages(site), *site.rglob("*.ipynb")]:
        text = page.read_text("utf-8")
        assert not [place for place in places if place in text], page
