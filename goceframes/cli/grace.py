"""The ``grace`` commands: the antenna correction, camera errors, and their budget."""

from pathlib import Path
from typing import Annotated, Any

import typer

from goceframes._work import tracked
from goceframes.cli import common
from goceframes.cli.common import Inputs, Json, Output, Seed
from goceframes.errors import InputError, warn

app = common.group("GRACE and GRACE-FO: camera errors, and their way into ranging and gravity.")

Preset = Annotated[
    str,
    typer.Option(
        help="The satellite and month whose published camera errors to use: A-2006-02, "
        "B-2006-02, A-2006-05 or B-2006-05."
    ),
]
Duration = Annotated[str, typer.Option(help="With its unit, such as '30 day'.")]
Satellite = Annotated[
    str | None, typer.Option(help="A, B, C or D, if the files hold two GRACE satellites.")
]


def _is_from_jpl(contents: Any) -> bool:
    from goceframes.io.jpl.assembly import is_grace

    return is_grace(contents)


@app.command()
def antenna(inputs: Inputs, output: Output, as_json: Json = False) -> None:
    """Correct the range from the antennas to the centres of mass.

    It needs both satellites' attitude (SCA1B), orbit (GNI1B or GNV1B) and antenna offset (VKB1B).
    Without VKB1B, GRACE A and B get the offsets of JPL's release 02.
    """
    from goceframes import io
    from goceframes.processing import antenna_correction, degraded_fraction

    common.keep_inputs(output, inputs, _is_from_jpl)
    to = common.output_format(output, "netcdf", "csv")
    with common.reading(inputs):
        (a, first), (b, second) = io.read_satellites(inputs).items()
    epochs = first.attitude.epochs
    with common.about(inputs):
        correction = antenna_correction(first, second, epochs)
        if not correction.valid.any():
            raise InputError("the attitudes and orbits share no epoch; give files of the same day")
        angles = first.pointing_angle(second, epochs), second.pointing_angle(first, epochs)
    items = {
        "antenna_correction": correction,
        f"pointing_angle_{a}": angles[0],
        f"pointing_angle_{b}": angles[1],
    }
    if to == "csv":
        warn(f"{output} does not hold the pointing angles; a name that ends in .nc does")
        io.write_csv(output, {"antenna_correction": correction})
    elif to != "netcdf":
        common.write_as(output, to, "series", items)
    else:
        io.write_series(output, items, attributes={"inputs": common.input_names(inputs)})
    known = correction.values[correction.valid]
    results = {
        "output": output,
        "epochs": len(epochs),
        "valid_epochs": len(known),
        "mean_m": known.mean(),
    }
    common.show(
        {**results, "std_m": known.std(), "degraded_fraction": degraded_fraction(*angles)}, as_json
    )


@app.command()
def camera_errors(
    inputs: Inputs, output: Output, as_json: Json = False, satellite: Satellite = None
) -> None:
    """Fit an error model to the differences of the first two star cameras.

    It needs their readings (SCA1A) and their mountings (QSA1B).
    """
    from goceframes import io
    from goceframes.estimation import CameraErrorModel, CameraErrors
    from goceframes.missions import grace

    common.keep_inputs(output, inputs, _is_from_jpl)
    common.output_format(output, "toml")
    with common.reading(inputs):
        cameras = io.read_cameras(inputs, satellite=satellite)
    with common.about(inputs):
        if len(cameras.readings) < 2:
            raise InputError("differences need two cameras; give SCA1A with both")
        first, second = cameras.readings[:2]
        by_frame = {camera.frame: camera for camera in grace.cameras(cameras.mountings)}
        # Resampling would smooth the noise, so only a camera with other epochs is interpolated.
        other = type(second)(
            second.attitude.masked(second.usable).interpolate(first.attitude.epochs)
        )
        views = [by_frame[one.attitude.target].correct(one) for one in (first, other)]
        errors = CameraErrors.between(*views)
        model = CameraErrorModel.fit(
            errors, lines=min(300, max(1, int(errors.across.valid.sum()) // 100))
        )
    io.write_model(output, model)
    results: dict[str, Any] = {"output": output, "gap_fraction": 1 - errors.across.valid.mean()}
    for name in ("across", "primary", "secondary"):
        series, fitted = getattr(errors, name), getattr(model, name)
        results[f"{name}_urad"] = {
            "mean": 1e6 * series.values[series.valid].mean(),
            "std": 1e6 * series.values[series.valid].std(),
            "harmonic": fitted.harmonic.std.m_as("urad"),
            "stochastic": fitted.stochastic.std.m_as("urad"),
        }
    common.show(results, as_json)


def _figures(budget: Any) -> dict[str, Any]:
    scenarios = budget.scenarios.items()
    return {f"{name}_urad": one.attitude_sigma.m_as("urad") for name, one in scenarios} | {
        "range_um": {name: one.range_sigma.m_as("um") for name, one in scenarios}
    }


def _flown(study: Any, inputs: list[Path], with_gaps: bool) -> Any:
    """The study with the pointing of the files in `inputs`, and `with_gaps` their gaps too."""
    import attrs

    from goceframes import io

    with common.reading(inputs):
        pair = io.read_satellites(inputs)
        used = tuple(io.read_cameras_used(inputs).values()) if with_gaps else None
    return attrs.evolve(study, satellites=tuple(pair.values()), cameras_used=used)


@app.command()
def error_budget(
    preset: Preset = "A-2006-05",
    layout: Annotated[
        str, typer.Option(help="How the cameras are mounted: grace, grace-fo or along-track.")
    ] = "grace",
    duration: Annotated[
        str | None, typer.Option(help="Of a simulated pair, with its unit; by default '4 day'.")
    ] = None,
    seed: Seed = 0,
    model: Annotated[
        Path | None, typer.Option(help="A model from camera-errors, instead of the preset's.")
    ] = None,
    gaps: Annotated[
        float | None,
        typer.Option(help="The fraction of gaps, instead of the preset's or the files'."),
    ] = None,
    gravity_field: Annotated[
        bool, typer.Option(help="Carry the errors on into a gravity field.")
    ] = False,
    degree: Annotated[int, typer.Option(min=2, help="The highest degree of that field.")] = 30,
    as_json: Json = False,
    undivided_y: Annotated[
        bool,
        typer.Option(
            help="Give the cameras' unobserved y axes √2 times larger harmonic errors, which "
            "reproduces the published values without gaps."
        ),
    ] = False,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            help="Run only this one, and others if repeated: nominal, gaps, one_camera, harmonic, "
            "random or degraded_pointing."
        ),
    ] = None,
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            help="SCA1B and orbits of both satellites, for their real pointing and gaps.",
            show_default=False,
        ),
    ] = None,
    whitening: Annotated[
        bool, typer.Option(help="Weight the field's data by frequency, as the paper does.")
    ] = False,
) -> None:
    """Simulate what camera errors do to attitude, range and gravity.

    The gravity field's error is given as the height of a layer of water.
    """
    import attrs

    from goceframes import estimation, io
    from goceframes.missions.grace import PRESETS
    from goceframes.simulation.error_budget import SCENARIOS, ErrorBudget

    if inputs and duration:
        raise InputError("the files set the duration; leave out --duration, or give fewer files")
    if gravity_field:
        estimation.GravityRecovery(degree)  # refuses a degree that is too high
    study = ErrorBudget.from_preset(
        preset, seed=seed, layout=layout, duration=duration or "4 day", undivided_y=undivided_y
    )
    study = study if gaps is None else attrs.evolve(study, gaps=gaps)
    if model is not None:
        if not isinstance(errors := io.read_model(model), estimation.CameraErrorModel):
            raise InputError(
                f"{model}: this is not a camera error model; make one with camera-errors"
            )
        study = attrs.evolve(study, errors=(errors, errors))
    if inputs:
        study = _flown(study, inputs, with_gaps=gaps is None)
    with common.about(inputs or [model or Path(preset)]):
        budget = study.run(scenario or SCENARIOS)
        spectra = {
            name: estimation.amplitude_spectrum(one.acceleration_error)
            for name, one in budget.scenarios.items()
        }
    recorded = budget.scenarios.get("gaps") if study.cameras_used else study
    results = {
        "preset": preset,
        "gap_fraction": recorded.gaps if recorded else None,
        **_figures(budget),
        "degraded_fraction": budget.degraded,
    }
    if not inputs and model is None and gaps is None and layout == "grace":
        results["paper"] = {
            "nominal_urad": PRESETS[preset].nominal,
            "gaps_urad": PRESETS[preset].with_gaps,
        }
    results["acceleration_3_to_10_mHz_m_s2_per_root_Hz"] = {
        name: spectrum.level(["3 mHz", "10 mHz"]).magnitude for name, spectrum in spectra.items()
    }
    if gravity_field:
        fields = {
            name: budget.gravity_error(name, degree, whitening=whitening)
            for name in tracked("Scenarios", budget.scenarios)
        }
        smoothed = {
            name: estimation.water_height_amplitudes(estimation.gaussian_filter(f)).m_as("mm")
            for name, f in fields.items()
        }
        results["filter"] = "Gaussian of 750 km, not the paper's Wiener filter"
        results["water_height_rms_mm"] = {
            name: (heights @ heights) ** 0.5 for name, heights in smoothed.items()
        }
        results["unfiltered_degree_amplitudes_mm"] = {
            name: estimation.water_height_amplitudes(f).m_as("mm") for name, f in fields.items()
        }
    common.show(results, as_json)


@app.command()
def layouts(
    preset: Preset = "A-2006-05",
    duration: Duration = "1 day",
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compare the camera layouts under the same errors and gaps."""
    from goceframes.missions.grace import LAYOUTS
    from goceframes.simulation import ErrorBudget

    studies = {
        name: ErrorBudget.from_preset(preset, seed=seed, layout=name, duration=duration)
        for name in LAYOUTS
    }
    common.show(
        {name: _figures(studies[name].run()) for name in tracked("Layouts", studies)}, as_json
    )
