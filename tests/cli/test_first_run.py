"""What a newcomer meets: the README, tables, verdicts in notebooks, and marks on simulations."""

import json
import re
import shlex
import sys
from pathlib import Path

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import seconds, turning
from matplotlib.figure import Figure

from goceframes import AttitudeChain, Finding, VectorSeries, io, quantity
from goceframes.cli import common, progress
from goceframes.earth import ZonalField
from goceframes.frames import ITRF
from goceframes.plotting import report_page
from goceframes.simulation import GoceSimulator, SpacecraftSimulator
from goceframes.simulation.buried_masses import BuriedMasses

README = (Path(__file__).parents[2] / "README.md").read_text("utf-8")


def test_the_readmes_code_earns_good():
    exec(re.search(r"(?s)```python\n(.*?)```", README)[1], names := {})
    plt.close("all")
    for result in (names["product"], names["local"]):
        assert re.search(r"<strong>Good\..*are simulated", result._repr_html_())


def test_the_readmes_commands_earn_good(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("goceframes.reports.report.render", lambda *_, **__: b"")
    printed = [cli(*shlex.split(line)).out for line in re.findall(r"\$ goceframes (.*)", README)]
    assert printed[-1].startswith("Good.")
    assert "These data are simulated" in Path("report.html").read_text("utf-8")


def test_a_notebook_has_the_verdict_of_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("goceframes.reports.attitude_report._drawings", lambda *_: ())
    flight = SpacecraftSimulator(duration="1 min", gyro=None).run()
    product = AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)
    doubt = Finding("odd", "<b> is odd", level="doubt")
    product = attrs.evolve(product, findings=[*product.findings, doubt])
    io.write_attitude(tmp_path / "a.nc", product)
    verdict = cli("report", tmp_path / "a.nc", "-o", tmp_path / "a.html", "--json").json["verdict"]
    shown = product._repr_html_()
    assert f"<strong>Doubtful.</strong> {verdict['summary']}" in shown
    assert "&lt;b&gt; is odd" in shown


@pytest.mark.parametrize("simulated", [True, False])
def test_only_simulated_data_are_marked(simulated, monkeypatch):
    marks = []
    monkeypatch.setattr(Figure, "savefig", lambda self, *_, **__: marks.append(len(self.texts)))
    truth = GoceSimulator(duration="20 s").run().truth
    items = {"attitude": truth.attitude, "findings": truth.findings if simulated else None}
    page = report_page("title", items, quality={}, provenance={})
    assert set(marks) == {int(simulated)}
    assert ("simulated" in page) == simulated
    assert "turned against the stars" in page
    assert "eotvos" not in page


def test_the_demos_field_is_that_of_its_masses_and_has_the_earths_size():
    field, directions = BuriedMasses.from_seed(0), np.random.default_rng(1).normal(size=(300, 3))
    up = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    position = VectorSeries(seconds(range(300)), 6.638e6 * up, frame=ITRF, unit="m")
    own = field.gradient(position).values - ZonalField().gradient(position).values

    def pull(at):
        d = field.places - at[:, None]
        return np.einsum("m,nmi->ni", field.gm, d / np.linalg.norm(d, axis=2, keepdims=True) ** 3)

    slopes = [(pull(position.values + h) - pull(position.values - h)) / 20 for h in 10 * np.eye(3)]
    assert own == pytest.approx(np.stack(slopes, axis=1), abs=1e-15)
    assert 0.1e-9 < np.einsum("ni,nij,nj->n", up, own, up).std() < 0.5e-9


def test_people_get_units_and_errors_and_programs_get_keys(capsys):
    results = {
        "sigma0_urad": 13.0,
        "bias": quantity([1.5, -2.0], "rad"),
        "bias_error": quantity([0.1, 0.25], "rad"),
        "items": {"gravity_gradient": None},
    }
    common.show(results, False)
    assert [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()] == [
        "Sigma0 [µrad] 13",
        "Bias [rad] 1.5 ± 0.1 -2 ± 0.25",
        "Items",
        "gravity_gradient -",
    ]
    common.show(results, True)
    plain = results | {"bias": [1.5, -2.0], "bias_error": [0.1, 0.25]}
    assert json.loads(capsys.readouterr().out) == plain


def test_convert_takes_its_output_either_way_but_once(cli, tmp_path):
    given, a, b = (tmp_path / name for name in ("in.nc", "a.csv", "b.csv"))
    io.write_series(given, {"attitude": turning(range(5), np.arange(5))})
    assert "give one" in cli("convert", given, a, "-o", b, fails=True).err
    assert "-o OUT" in cli("convert", given, fails=True).err
    cli("convert", given, a)
    cli("convert", given, "-o", b)
    assert a.read_text() == b.read_text()


def test_a_notebooks_terminal_gets_no_progress(monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress._DISPLAY, "follow", lambda *_: drawn.append(True))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for in_notebook in (True, False):
        monkeypatch.setenv("JPY_PARENT_PID", "1")
        if not in_notebook:
            monkeypatch.delenv("JPY_PARENT_PID")
        drawn = []
        with progress.shown():
            pass
        assert bool(drawn) != in_notebook
