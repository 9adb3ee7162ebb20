"""The data behind the 3-D view. tests/manual has the same page in a browser."""

import json
import re
import sys

import numpy as np
import pytest

from goceframes import Epochs, FrameGraph, QuaternionSeries, Rotation, io, plotting, quantity
from goceframes.earth import orbit_frames
from goceframes.errors import GoceframesError, InputError
from goceframes.frames import CRF, GRF, IRF, ITRF, LNOF, LORF, SRF1
from goceframes.missions import goce
from goceframes.plotting.scene import MOST_EPOCHS, scene_data
from goceframes.processing import AttitudeChain
from goceframes.simulation import GaiaSimulator, GraceSimulator, SpacecraftSimulator

TURN = Rotation.from_rotvec(quantity([0, 0, 90], "deg"), source=SRF1, target=CRF)


def names(data, **state):
    return [one["name"] for one in data["frames"] if state.items() <= one.items()]


def link(data, source, target):
    ends = [names(data).index(name) for name in (source, target)]
    (found,) = (one for one in data["links"] if [one["source"], one["target"]] == ends)
    return np.array([row or [np.nan] * 4 for row in found["wxyz"]])


def in_page(html):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])


def test_a_flight_is_thinned_to_its_own_samples(flight):
    data, truth = scene_data(flight, None, None), flight.truth.attitude
    assert MOST_EPOCHS / 2 < len(data["epochs"]) <= MOST_EPOCHS
    assert data["epochs"] == truth.epochs[:: data["stride"]].iso("gps")
    assert link(data, "IRF", "GRF") == pytest.approx(truth.values[:: data["stride"]], abs=1e-12)
    assert names(data, tracker=True) == ["SRF1", "SRF2", "SRF3"]
    assert {"CRF", "ITRF", "LORF", "LNOF"} < set(names(data))
    assert data["simulated"] and names(data)[data["body"]] == "GRF"


def test_measurements_have_a_body_while_any_tracker_sees(flight):
    data = scene_data(flight.measurements, None, None)
    seen = np.isfinite([link(data, "IRF", f"SRF{n}")[:, 0] for n in (1, 2, 3)])
    assert seen.mean(axis=1) == pytest.approx(0.75, abs=0.03)  # the rest is blinded
    body = link(data, "IRF", "CRF")
    assert (np.isfinite(body[:, 0]) == seen.any(axis=0)).all() and not seen.any(axis=0).all()
    truth = flight.truth.attitude.interpolate(Epochs.parse(data["epochs"], scale="gps"))
    alike = np.abs(np.vecdot(body, truth.as_quaternion(order="wxyz")))
    assert 2 * np.arccos(np.nanmin(alike)) < 3e-3  # the misalignment and one tracker's noise


def test_a_product_says_what_is_assumed_of_its_trackers(flight):
    remarks = " ".join(one["remark"] for one in scene_data(flight.truth, None, None)["links"])
    assert "CRF is taken as GRF" in remarks and "nominal mountings" in remarks


@pytest.mark.parametrize(
    ("simulator", "trackers"),
    [
        (GraceSimulator(duration="60 s"), 2),
        (SpacecraftSimulator(duration="60 s", slews=0), 2),
        (GaiaSimulator(duration="100 s"), 0),
    ],
    ids=["grace", "spacecraft", "gaia"],
)
def test_the_other_flights(simulator, trackers):
    data = scene_data(simulator.run(), None, None)
    assert len(names(data, tracker=True)) == trackers
    assert np.isfinite(link(data, "IRF", names(data)[data["body"]])).all()


def test_a_graph_keeps_its_own_links_when_an_orbit_is_added(flight):
    own = Rotation.identity(source=IRF, target=ITRF)
    data = scene_data(FrameGraph([own]), flight.measurements.orbit, None)
    assert link(data, "IRF", "ITRF").tolist() == [[1, 0, 0, 0]]
    assert len(data["links"]) == len(data["frames"]) - 1


def test_a_lone_valid_sample_is_kept_and_invalid_ones_are_marked():
    q, valid = [[1, 0, 0, 0]] * 3, [False, True, False]
    series = QuaternionSeries(
        Epochs([0, 1, 2]), q, order="wxyz", source=IRF, target=GRF, valid=valid
    )
    assert scene_data(series, None, None)["links"][0]["wxyz"] == [None, [1, 0, 0, 0], None]


def test_what_cannot_be_shown_is_refused(flight):
    orbit = flight.measurements.orbit
    early = QuaternionSeries(Epochs([10**9]), [1, 0, 0, 0], order="wxyz", source=IRF, target=GRF)
    for arguments, message in [
        ((np.eye(3),), "cannot be viewed"),
        (({},), "no attitude and no orbit"),
        ((TURN, orbit), "nothing joins SRF1, CRF to the orbit"),
        ((TURN, "orbit.sp3"), "must be an Orbit"),
        ((early, orbit), "give the orbit of that time"),
    ]:
        with pytest.raises(InputError, match=message):
            plotting.view(*arguments)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(GoceframesError, match="'view' extra"):
        plotting.view(TURN)


def test_the_command_shows_what_python_shows(cli, flight, flight_files, tmp_path):
    cli("view", flight_files / "measurements.nc", "-o", tmp_path / "view.html")
    html = (tmp_path / "view.html").read_text("utf-8")
    assert '<meta name="goceframes_format" content="1">' in html
    assert in_page(html) == in_page(plotting.view(flight.measurements).html)


def test_the_command_joins_a_product_and_an_orbit(cli, flight, flight_files, tmp_path):
    io.write_product(product := tmp_path / "product.nc", flight.truth[:100])
    cli("view", product, "--orbit", flight_files / "measurements.nc", "-o", tmp_path / "view.html")
    data = in_page((tmp_path / "view.html").read_text("utf-8"))
    assert np.linalg.norm(data["positions"], axis=1) == pytest.approx(1 + 260 / 6378, abs=2e-3)


def test_an_attitude_file_brings_its_trackers(cli, tmp_path):
    flight = SpacecraftSimulator(duration="60 s", slews=0).run()
    product = AttitudeChain(spacecraft=flight.spacecraft).run(flight.telemetry)
    io.write_attitude(tmp_path / "attitude.nc", product)
    cli("view", tmp_path / "attitude.nc", "-o", tmp_path / "view.html")
    data = in_page((tmp_path / "view.html").read_text("utf-8"))
    assert names(data, tracker=True) == ["Tracker1", "Tracker2"]
    assert link(data, "Tracker2", "Body") == pytest.approx(
        link(scene_data(product, None, None), "Tracker2", "Body")
    )


def test_the_axes_point_as_the_page_on_goce_says(flight):
    attitude, orbit = flight.truth.attitude[::60], flight.measurements.orbit
    graph = orbit_frames(orbit, None, attitude)
    axes = {f: graph.between(IRF, f).as_matrix() for f in (GRF, LORF, LNOF, ITRF)}
    position = orbit.position_at(attitude.epochs).values
    velocity = orbit.velocity.interpolate(attitude.epochs).values
    normal, west = np.cross(position, velocity), np.cross(position, axes[ITRF][:, 2])
    for frame, directions, degrees in [
        (LORF, (velocity, normal, position), 0.1),
        (GRF, (velocity, -normal, -position), 3),
        (LNOF, (np.cross(west, position), west, position), 1e-3),
    ]:
        for axis, direction in enumerate(directions):
            cosine = np.vecdot(axes[frame][:, axis], direction) / np.linalg.norm(direction, axis=1)
            assert cosine.min() > np.cos(np.radians(degrees)), (frame, axis)
    boresights = np.array([one.mounting.apply([0, 0, 1]) for one in goce.STAR_TRACKERS])
    assert np.degrees(np.arcsin(-boresights[:, 2])).round().tolist() == [30, 70, 22]
    assert (boresights[:, 1] > 0).all()
    assert flight.calibration.misalignment(attitude.epochs).angle.m_as("deg").max() < 0.1
