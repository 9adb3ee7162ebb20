"""``calibrate accelerometer`` and ``calibrate trend``: the commands for one accelerometer."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes.cli import common, early
from goceframes.cli.common import Inputs, Json, Output
from goceframes.cli.estimates import parameters
from goceframes.cli.files import Frame, Scale, Unit
from goceframes.errors import InputError, unknown

Satellite = Annotated[
    str | None, typer.Option(help="The satellite's letter, if there are several.")
]
_PEOPLES_UNITS = {"scale": "1", "bias": "nm/s^2", "temperature": "nm/s^2/K", "lag": "s"}


def _write(output: Path, form: str, source: Any, items: dict[str, Any], findings: Any) -> None:
    """Write the calibrated `items`, with what the `source` says of the readings."""
    from goceframes import io
    from goceframes.io.netcdf.findings import stored
    from goceframes.quality import Findings

    stated = {**source.attributes, **stored(Findings(findings)), "inputs": Path(source.source).name}
    count = len(items["acceleration"])
    io.convert(
        io.Contents("the result", "series", count, items, attributes=stated), output, to=form
    )


def _holds_readings(contents: Any) -> bool:
    return "acceleration" in contents


def accelerometer(
    inputs: Inputs,
    reference: Annotated[
        list[Path],
        typer.Option(help="The acceleration by an orbit or a force model. It may be repeated."),
    ],
    output: Output,
    temperature: Annotated[
        list[Path] | None,
        typer.Option(help="A file or a folder with the instrument's temperature."),
    ] = None,
    bias_step: Annotated[str, typer.Option(help="The bias is linear over this time.")] = "1 day",
    reference_mean: Annotated[
        str | None,
        typer.Option(help="What time a reference sample is the mean over; '0 s' for plain values."),
    ] = None,
    longest_lag: Annotated[
        str, typer.Option(help="How far the bias may lag behind the temperature.")
    ] = "45 min",
    satellite: Satellite = None,
    attitude: Annotated[
        list[Path] | None,
        typer.Option(help="With --orbit, the output is along the track, across it and outwards."),
    ] = None,
    orbit: Annotated[list[Path] | None, typer.Option(help="See --attitude.")] = None,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    as_json: Json = False,
) -> None:
    """Calibrate one accelerometer against a reference acceleration.

    It fits reading = scale * truth + bias, where the bias changes with time and temperature, and
    writes the calibrated readings. A coarser reference is taken as the mean over its step.
    """
    from goceframes import io
    from goceframes.estimation import AccelerometerEstimator
    from goceframes.io.inputs import accelerometer_aids as aids
    from goceframes.quality import collecting

    beside = [*reference, *(temperature or ()), *(attitude or ()), *(orbit or ())]
    common.keep_inputs(output, [*inputs, *beside])
    form = common.output_format(output, "netcdf", "csv")
    if bool(attitude) != bool(orbit):
        raise InputError("the orbit's axes need both --attitude and --orbit")
    early.check_options(scale=scale, unit=unit)
    estimator = AccelerometerEstimator(
        bias_step=bias_step, reference_mean=reference_mean, longest_lag=longest_lag
    )
    hints: dict[str, Any] = {"scale": scale, "unit": unit, "frame": frame}
    with collecting() as noticed:
        with common.reading([*inputs, *beside]):
            found = io.read_accelerometer(inputs, satellite=satellite, **hints)
            if len(found) > 1:
                raise InputError(
                    f"{inputs[0]}: a reference is for one satellite, and there are "
                    f"{' and '.join(found)}; choose with --satellite"
                )
            ((letter, source),) = found.items()
            readings = source["acceleration"]
            truth, axes = aids.read_reference(reference, source, **hints)
            heat = (
                aids.read_temperature(temperature, scale)
                if temperature
                else source.get("temperature")
            )
            turn = None
            if attitude and orbit:
                truth, turn = aids.read_orientation(attitude, orbit, source, axes, truth)
        with common.about([*inputs, *reference]):
            thrusters = source.get("thrusters", ())
            estimate = estimator.estimate(readings, truth, heat, axes=axes, thrusters=thrusters)
    items = {
        name: getattr(estimate, name) for name in ("acceleration", "bias", "bias_error", "quality")
    }
    if turn is not None:
        items |= aids.in_orbit_axes(estimate, turn)
    _write(output, form, aids.with_axes(source, axes), items, noticed.findings)
    good = int((items["acceleration"].valid & (items["quality"].values == 0)).sum())
    kinds = estimate.findings.column("kind").tolist()
    results: dict[str, Any] = {
        "output": output,
        "satellite": letter or None,
        "frame": str(readings.frame),
        "frame_of_acceleration": str(items["acceleration"].frame),
    }
    results |= {"epochs": len(readings), "unflagged_epochs": good}
    results["findings"] = {kind: kinds.count(kind) for kind in dict.fromkeys(kinds)}
    common.show(results | (parameters(estimate, True) if as_json else {}), as_json)
    if not as_json:
        common.say("\n".join(["", *common.aligned(_table(estimate, axes))]))


def _table(estimate: Any, axes: str) -> list[list[str]]:
    rows = [["", *axes]]
    for family, unit in _PEOPLES_UNITS.items():
        if f"{family}_x" in estimate.names:
            rows.append([f"{family} [{unit}]".removesuffix(" [1]")])
            for name in (f"{family}_{axis}" for axis in axes):
                value, error = estimate.value(name).m_as(unit), estimate.error(name).m_as(unit)
                known = name not in estimate.undetermined
                rows[-1].append(f"{value:.6g} ± {error:.2g}" if known else "undetermined")
    return rows


def trend(
    inputs: Inputs,
    method: Annotated[
        str,
        typer.Option(help="haar compares the means of the two halves; least-squares fits a line."),
    ] = "haar",
    period: Annotated[
        str | None,
        typer.Option(help="The orbital period, such as '5670 s', to trim to whole orbits."),
    ] = None,
    daily: Annotated[
        bool, typer.Option(help="One estimate per GPS day, and each month's mean and scatter.")
    ] = False,
    scale: Scale = None,
    unit: Unit = None,
    frame: Frame = None,
    as_json: Json = False,
    satellite: Satellite = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to write the detrended readings.")
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(help="A figure (.png, .svg, .pdf) of readings and biases.")
    ] = None,
) -> None:
    """Estimate an accelerometer's bias at the first epoch, and its drift, without a reference.

    The true acceleration is taken to have zero mean, so the bias holds the mean drag. With
    several satellites, each gets its letter added to the names of the outputs.
    """
    from goceframes import io
    from goceframes.estimation import HaarTrend, LeastSquaresTrend
    from goceframes.estimation.trend import HOLDS_THE_MEAN
    from goceframes.io.core.files import together

    methods = {"haar": HaarTrend, "least-squares": LeastSquaresTrend}
    if method not in methods:
        raise unknown("method", method, methods)
    estimator = methods[method](period)
    early.check_options(scale=scale, unit=unit)
    common.keep_inputs([output, figure], inputs, _holds_readings)
    form = output and common.output_format(output, "netcdf", "csv")
    picture = figure and common.output_format(figure, "png", "svg", "pdf")
    hints: dict[str, Any] = {"scale": scale, "unit": unit, "frame": frame}
    with common.reading(inputs):
        found = io.read_accelerometer(inputs, satellite=satellite, **hints)
    results, several = {}, len(found) > 1
    with together():
        for letter in list(found):
            source = found.pop(letter)
            paths = [
                p and (p.with_stem(f"{p.stem}_{letter}") if several else p)
                for p in (output, figure)
            ]
            common.keep_inputs(paths, inputs, _holds_readings)
            with common.about(inputs):
                results[letter] = _trend_of(
                    source, estimator, daily, as_json, zip(paths, (form, picture), strict=True)
                )
    shown = {"satellites": results} if several else results[letter]
    common.show(
        shown | {"units": "m/s^2 and m/s^3, along x, y and z", "note": str(HOLDS_THE_MEAN)}, as_json
    )


def _trend_of(
    source: Any, estimator: Any, daily: bool, as_json: bool, outputs: Any
) -> dict[str, Any]:
    """One satellite's results. The `outputs` are the series' and the figure's path and format."""
    from goceframes.estimation.trend import HOLDS_THE_MEAN, monthly_values, on_axes
    from goceframes.io.core.files import replacing
    from goceframes.plotting.canvas import saved_figure
    from goceframes.plotting.trends import draw_trends
    from goceframes.series import VectorSeries

    series, axes = source["acceleration"], source.attributes["axes"]
    letter = source.attributes.get("satellite")
    found = estimator.daily(series) if daily else {"": estimator.estimate(series)}
    if not found:
        raise InputError("no day has enough valid readings for a trend")
    found = {date: on_axes(estimate, axes) for date, estimate in found.items()}

    def shown(estimate: Any, whole: bool) -> dict[str, Any]:
        return parameters(estimate, whole) | {"bias_to_add": -estimate.value("bias").magnitude}

    results: dict[str, Any] = {"frame": str(series.frame), "first_epoch": str(series.epochs[:1])}
    results |= (
        {
            "days": {date: shown(one, False) for date, one in found.items()},
            "months": monthly_values(found),
        }
        if daily
        else shown(found[""], as_json)
    )
    (output, form), (figure, picture) = outputs
    if output:
        detrended = VectorSeries.concatenate([one.residuals["detrended"] for one in found.values()])
        _write(
            output, form, source, {"acceleration": detrended}, [*source.findings, HOLDS_THE_MEAN]
        )
    if figure:
        with replacing(figure) as temporary, saved_figure(temporary, picture) as canvas:
            draw_trends(
                canvas, series, list(found.values()), axes, f"Satellite {letter}." if letter else ""
            )
    return results
