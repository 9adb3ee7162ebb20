"""Open pages in Chromium, with no network, and say what a reader would find wrong."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Page, Request, WebSocket, sync_playwright

WIDTHS = (1300, 400)
HEIGHT = 900
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
INSPECTION = Path(__file__).with_name("inspection.js").read_text("utf-8")


def executable() -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextlib.contextmanager
def chromium() -> Iterator[Page]:
    """A tab that can reach no network. Using it for every page saves starting others."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable(), args=FLAGS)
        tab = browser.new_page(offline=True, reduced_motion="reduce")
        yield tab


@contextlib.contextmanager
def opened(tab: Page, path: Path) -> Iterator[list[str]]:
    """Load the page. The list grows by each failure, and by each request to the network."""
    failures = []

    def record(request: Request | WebSocket) -> None:
        if not request.url.startswith(("file:", "data:", "blob:")):
            failures.append(f"asks the network for {request.url}")

    listeners = {
        "request": record,
        "websocket": record,
        "requestfailed": lambda request: failures.append(f"cannot load {request.url}"),
        "pageerror": lambda error: failures.append(f"a script fails: {error.message}"),
    }
    with contextlib.ExitStack() as stack:
        for event, listener in listeners.items():
            tab.on(event, listener)
            stack.callback(tab.remove_listener, event, listener)
        _resize(tab, WIDTHS[0])
        tab.goto(path.as_uri())
        tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
        yield failures


def faults(tab: Page, path: Path) -> list[str]:
    with opened(tab, path) as found:
        for width in WIDTHS:
            _resize(tab, width)
            found += [f"at {width} px, {fault}" for fault in tab.evaluate(INSPECTION)]
        return list(dict.fromkeys(found))


def screenshots(tab: Page, path: Path, folder: Path) -> list[Path]:
    views = {folder / f"{path.stem}.{width}px.png": (width, "light") for width in WIDTHS}
    views[folder / f"{path.stem}.dark.png"] = (WIDTHS[0], "dark")
    with opened(tab, path):
        tab.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        for picture, (width, mode) in views.items():
            _resize(tab, width)
            tab.emulate_media(color_scheme=mode)
            tab.screenshot(path=picture, full_page=True, animations="disabled")
    tab.emulate_media(color_scheme="light")
    return list(views)


def _resize(tab: Page, width: int) -> None:
    tab.set_viewport_size({"width": width, "height": HEIGHT})
