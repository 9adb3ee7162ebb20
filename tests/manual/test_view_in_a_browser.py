"""The 3-D view, as its reader uses it."""

import contextlib

import numpy as np
import pytest
from manual import browser

from goceframes import Epochs, QuaternionSeries, plotting
from goceframes.earth import orbit_frames
from goceframes.frames import GRF, IRF, LNOF, LORF, named

pytestmark = [pytest.mark.site, pytest.mark.xdist_group("view")]


@contextlib.contextmanager
def viewed(tab, view, folder):
    """Open the view. No script may fail, log an error, or ask the network."""
    view.save(folder / "view.html")
    with browser.opened(tab, folder / "view.html") as failures:
        yield
        drawn(tab)
        errors = [one.text for one in tab.console_messages() if one.type == "error"]
        assert not failures + errors


def drawn(tab):
    tab.wait_for_selector("body[aria-busy=false]", timeout=120_000)


def labels(tab):
    drawn(tab)
    return set(tab.locator("#near .annotation-text").all_text_contents())


def numbers(texts):
    return np.array([float(text.replace("−", "-")) for text in texts])


@pytest.mark.parametrize("width", browser.WIDTHS)
def test_the_controls_work_and_the_numbers_are_pythons(chromium, flight, tmp_path, width):
    tab, graph = chromium, orbit_frames(flight.measurements.orbit, None, flight.truth.attitude)
    tab.set_viewport_size({"width": width, "height": browser.HEIGHT})
    with viewed(tab, plotting.view(flight), tmp_path):
        tab.set_viewport_size({"width": width, "height": browser.HEIGHT})
        assert {"GRF z", "LORF z", "SRF1", "to the Earth"} <= labels(tab)
        before = tab.locator("#earth").screenshot()
        for step, source, target in [(100, LORF, GRF), (777, GRF, LNOF)]:
            tab.fill("#slider", str(step))
            tab.select_option("#source", label=str(source))
            tab.select_option("#target", label=str(target))
            epoch = Epochs.parse(tab.inner_text("#epoch")[:-4].replace(" ", "T"), scale="gps")
            (row,) = np.flatnonzero(flight.truth.epochs.nanoseconds == epoch.nanoseconds)
            assert row > 0
            turn = graph.between(source, target).rotation(row)
            matrix = numbers(tab.locator("#matrix td").all_text_contents()).reshape(3, 3)
            assert matrix == pytest.approx(turn.as_matrix(), abs=5.1e-7)
            q = numbers(tab.inner_text("#quaternion").split(","))
            assert q == pytest.approx(turn.wxyz * np.sign(turn.wxyz[0]), abs=5.1e-7)
            assert f"in {source} to its components in {target}" in tab.inner_text("#way")
        drawn(tab)
        assert tab.locator("#earth").screenshot() != before

        eye = "Object.values(element('near')._fullLayout.scene._scene.getCamera().eye)"
        for _ in range(5):  # a drag is lost if it meets the redrawing after the change of size
            tab.locator("#near").hover()
            box = tab.locator("#near").bounding_box()
            middle = box["y"] + box["height"] / 2
            tab.mouse.down()
            tab.mouse.move(box["x"] + 0.4 * box["width"], middle, steps=4)
            tab.mouse.move(box["x"] - 5, middle)  # it ends outside
            tab.mouse.up()
            tab.wait_for_timeout(1000)  # the camera follows a few frames later
            if turned := abs(np.subtract(*tab.evaluate(eye)[:2])) > 0.05:  # at first they are equal
                break
        assert turned
        tab.check("[name=LNOF]")
        tab.uncheck("[name=GRF]")
        tab.uncheck("[name=Boresights]")
        assert "LNOF x" in labels(tab) and not {"GRF z", "SRF1"} & labels(tab)
        assert abs(np.subtract(*tab.evaluate(eye)[:2])) > 0.05  # it stays turned
        assert not tab.evaluate(browser.INSPECTION)


def test_names_stay_text_and_an_invalid_epoch_says_so(chromium, tmp_path):
    tab, name = chromium, "</script><b>A & B</b>"
    series = QuaternionSeries(
        Epochs([0, 10]), np.eye(4)[:2], order="wxyz", source=IRF, target=named(name), valid=[1, 0]
    )
    with viewed(tab, plotting.view(series, title=name), tmp_path):
        assert tab.inner_text("h1") == name and f"{name} x" in labels(tab)
        assert name in tab.inner_text("#switches") and name in tab.inner_text("#matrix")
        tab.fill("#slider", "1")
        assert tab.inner_text("#epoch") == "1980-01-06 00:00:10 GPS"
        assert "invalid at this epoch" in tab.inner_text("#invalid")
        assert tab.is_hidden("#matrix") and f"{name} x" not in labels(tab)
