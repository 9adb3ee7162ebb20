"""``calibrate``."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.accelerometer import accelerometer, trend
from goceframes.cli.common import (
    Calibration,
    Chain,
    Config,
    Degree,
    GoceChain,
    Gravity,
    GravityEpoch,
    Inputs,
    Json,
    Modes,
    Output,
    Temperature,
    TemperatureElement,
)
from goceframes.cli.estimates import parameters
from goceframes.cli.notes import noting
from goceframes.cli.progress import progress
from goceframes.errors import InputError

app = common.group(
    "Estimate calibration from the data. Values are in SI; undetermined ones are null."
)


def _method(chain: GoceChain, config: Path | None) -> Any:
    return common.load_chain(config, GoceChain(chain).build())


@app.command()
def flight(
    inputs: Inputs,
    output: Output,
    orbit: Annotated[
        list[Path] | None,
        typer.Option(help="A file or a folder with the orbit. It may be repeated."),
    ] = None,
    gravity: Gravity = None,
    degree: Degree = None,
    calibration: Annotated[
        str, typer.Option(help="A calibration file whose shaking stage is kept.")
    ] = "none",
    report: Annotated[
        Path | None, typer.Option(help="An HTML page with the spectra before and after.")
    ] = None,
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    as_json: Json = False,
    chain: Chain = GoceChain.ROBUST,
    gravity_epoch: GravityEpoch = None,
    temperature_element: TemperatureElement = None,
) -> None:
    """Calibrate GOCE's trackers and gradiometer from a download alone.

    It needs no temperatures and no earlier calibration, but the orbit and a gravity model.
    Give the result to 'process --calibration', for these days or later ones.
    """
    from goceframes import io
    from goceframes.campaign import read_in_pieces
    from goceframes.estimation import FlightEstimator
    from goceframes.io.core.files import together, write_text
    from goceframes.io.inputs.measurements import usable_for_chain
    from goceframes.missions.goce import MEASUREMENT_BAND
    from goceframes.reports.calibration_report import calibration_page, calibration_tables
    from goceframes.signals import amplitude_spectrum

    files = [*inputs, *(orbit or ())]
    common.keep_inputs([output, report], [*files, calibration, gravity, config], usable_for_chain)
    common.output_format(output, "toml")
    if report:
        common.output_format(report, "html")
    early.require_inputs(files)
    options = {
        "modes": modes,
        "temperature": temperature,
        "temperature_element": temperature_element,
    }
    early.check_options(**options)
    method, given = _method(chain, config), common.load_calibration(calibration)
    with noting() as notes, ExitStack() as stack:
        estimator = FlightEstimator(gravity=common.load_gravity(gravity, degree, gravity_epoch))
        with common.reading(files):
            pieces = stack.enter_context(read_in_pieces(inputs, orbit=orbit or (), **options))
        with common.about(files, calibration):
            estimate = estimator.estimate(pieces, given, method)
    stage = estimate.calibration.science[0]
    summary = {"modes": estimate.calibration.modes, "span": f"{stage.start} to {stage.end}"}
    with together():
        io.write_calibration(output, estimate.calibration)
        if report:
            sources = {"inputs": common.input_names(files), "gravity": gravity or "built-in"}
            warnings = json.loads(notes.get("notes", "[]"))
            write_text(report, calibration_page(estimate, warnings, summary | sources))
    trace = amplitude_spectrum(estimate.residuals["gravity_gradient"].trace())
    results = {"output": output, **summary, "drifting": estimate.drifting}
    results["trace_mE_per_root_Hz"] = trace.level(MEASUREMENT_BAND).m_as("mE/Hz^0.5").round(1)
    if as_json:
        errors: Any = stage.errors
        results |= parameters(estimate, True, ("scale", "bias", "slope"))
        results["misalignment"] = stage.misalignment.magnitude.mean(axis=0)
        results["misalignment_error"] = errors.misalignment.magnitude
    common.show(results, as_json)
    for rows in () if as_json else calibration_tables(estimate):
        common.say("\n".join(["", *common.aligned(rows)]))


@app.command()
def scale_factors(
    inputs: Inputs,
    gravity: Gravity = None,
    degree: Degree = None,
    window: Annotated[
        str,
        typer.Option(help="The time to average over, or three for x, y, z: '100 s,25 s,100 s'."),
    ] = "100 s",
    averaging: Annotated[
        str, typer.Option(help="How to average over a window: kernel, box or none.")
    ] = "kernel",
    drifts: Annotated[bool, typer.Option(help="Let the biases drift.")] = True,
    reference: Annotated[
        int, typer.Option(help="The accelerometer that biases are relative to.")
    ] = 1,
    checks: Annotated[
        bool, typer.Option(help="Add relative scales, misalignments and arm lengths.")
    ] = False,
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    as_json: Json = False,
    chain: Chain = GoceChain.NOTE,
    gravity_epoch: GravityEpoch = None,
    temperature_element: TemperatureElement = None,
    attitude: Annotated[
        str,
        typer.Option(
            help="Whose attitude gives the rotation: trackers, or gradiometer, which has less "
            "noise but pulls the factors towards one."
        ),
    ] = "trackers",
) -> None:
    """Estimate the scale factors of the six accelerometers.

    A scale factor is the measured acceleration divided by the true one.
    """
    import attrs

    from goceframes.estimation import ScaleFactorEstimator

    early.require_inputs(inputs)
    estimator = ScaleFactorEstimator(
        window=window.split(",") if "," in window else window,
        averaging=averaging,
        drifts=drifts,
        reference=reference,
        attitude=attitude,
    )
    method = _method(chain, config)
    estimator = attrs.evolve(estimator, gravity=common.load_gravity(gravity, degree, gravity_epoch))
    measured = common.load_measurements(inputs, modes, temperature, temperature_element)
    with common.about(inputs), progress("Estimating", 4 if checks else 1) as advance:
        estimate = estimator.estimate(measured, method)
        advance()
        results = parameters(estimate, as_json, ("scale", "bias", "drift")[: 2 + drifts])
        if checks:
            scale = estimate.value("scale").magnitude
            found = results["checks"] = {}
            found["relative_scales"] = parameters(estimator.relative_scales(measured, method))
            advance()
            found["misalignments"] = parameters(estimator.misalignments(measured, method, scale))
            advance()
            found["arm_lengths"] = parameters(estimator.arm_lengths(measured, method, scale))
    common.show(results, as_json)


@app.command()
def gradiometer(
    inputs: Inputs,
    calibration: Calibration,
    output: Output,
    gravity: Gravity = None,
    degree: Degree = None,
    band: Annotated[
        str, typer.Option(help="The lowest and highest frequency of the fit.")
    ] = "1 mHz,100 mHz",
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    as_json: Json = False,
    chain: Chain = GoceChain.NOTE,
    gravity_epoch: GravityEpoch = None,
    temperature_element: TemperatureElement = None,
) -> None:
    """Refine the gradiometer's calibration from ordinary flight data.

    The new file has the given shaking stage, which comes from shaking the satellite, and a new
    science stage, which corrects what that leaves.
    """
    import attrs

    from goceframes import io
    from goceframes.estimation import ScienceStageEstimator
    from goceframes.io.inputs.measurements import usable_for_chain

    common.keep_inputs(output, [*inputs, calibration, gravity, config], usable_for_chain)
    common.output_format(output, "toml")
    early.require_inputs(inputs)
    estimator = ScienceStageEstimator(band=band.split(","))
    method, shaking = _method(chain, config), common.load_calibration(calibration)
    estimator = attrs.evolve(estimator, gravity=common.load_gravity(gravity, degree, gravity_epoch))
    measured = common.load_measurements(inputs, modes, temperature, temperature_element)
    with common.about(inputs, calibration):
        estimate = estimator.estimate(measured, shaking, method)
    io.write_calibration(output, estimate.calibration)
    results = {"output": output, **parameters(estimate, as_json, ("misalignment", "quadratic"))}
    errors: Any = estimate.calibration.science[0].errors
    common.show({**results, "scale_error": errors.gradient_scale.magnitude}, as_json)


@app.command()
def star_trackers(
    inputs: Inputs,
    reference: Annotated[
        int, typer.Option(help="The tracker whose constant bias is held at zero.")
    ] = 1,
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    as_json: Json = False,
    chain: Chain = GoceChain.NOTE,
    temperature_element: TemperatureElement = None,
) -> None:
    """Estimate how the star trackers are turned against each other.

    Each has a constant turn (bias) and one that grows with temperature (slope), about the axes of
    their common frame, CRF.
    """
    from goceframes.estimation import TrackerBiasEstimator, inter_boresight_angles
    from goceframes.sensors import CalibrationSet
    from goceframes.units import quantity

    method, estimator = _method(chain, config), TrackerBiasEstimator(reference=reference)
    if reference > (count := len(method.star_trackers)):
        raise InputError(f"--reference must be a tracker from 1 to {count}, not {reference}")
    measured = common.load_measurements(inputs, modes, temperature, temperature_element)
    with common.about(inputs):
        estimate = estimator.estimate(measured, method)
        views = method.stages(measured, CalibrationSet(), until="resampled").resampled
        angles = inter_boresight_angles(views)
    means = {
        name: quantity(angle.values[angle.valid].mean(), angle.unit)
        for name, angle in angles.items()
        if angle.valid.any()
    }
    common.show(
        {**parameters(estimate, as_json, ("bias", "slope")), "inter_boresight_angle": means},
        as_json,
    )


@app.command()
def settings(
    inputs: Inputs,
    calibration: Calibration,
    config: Config = None,
    modes: Modes = None,
    temperature: Temperature = None,
    as_json: Json = False,
    chain: Chain = GoceChain.NOTE,
    temperature_element: TemperatureElement = None,
) -> None:
    """Suggest settings of the note's chain for these data.

    crossing_frequency is where the gradiometer becomes better than the star trackers at measuring
    the angular rate. rate_sigma is the error of that rate, which weights it in the attitude.
    """
    from goceframes.estimation import CrossingFrequencyEstimator, RotationVarianceEstimator

    method, stages = _method(chain, config), common.load_calibration(calibration)
    measured = common.load_measurements(inputs, modes, temperature, temperature_element)
    with common.about(inputs, calibration):
        found = method.stages(measured, stages, until="quality")
        spin = measured.gradiometer.angular_acceleration(found.accelerations)
        rates = CrossingFrequencyEstimator().estimate(found.irf_to_grf, spin)
        good = found.attitude.attitude.masked(found.quality.words == 0)
        attitude = RotationVarianceEstimator().estimate(good, found.rates.rate)
    common.show(
        {"rates": parameters(rates, as_json), "attitude": parameters(attitude, as_json)}, as_json
    )


app.command()(accelerometer)
app.command()(trend)
