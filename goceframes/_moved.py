"""Modules that a release had elsewhere. Their names still import from there."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

_HOMES = {
    "estimation": {
        "camera_errors": "estimation.grace.camera_errors",
        "earth": "earth.gravity earth.rotation",
        "gravity_recovery": "estimation.grace.gravity_recovery",
        "noise": "signals.noise",
        "spectrum": "signals.spectrum",
    },
    "io": {
        "aem": "io.standards.aem",
        "assembly": "io.inputs.measurements",
        "contents": "io.core.contents",
        "csv_series": "io.delimited.series",
        "delimited": "io.delimited.grid",
        "esa": "io.esa.goce io.esa.goce_text",
        "esa_writer": "io.esa.goce_writer",
        "files": "io.core.files",
        "gaia_tables": "io.delimited.gaia",
        "grace_assembly": "io.jpl.assembly",
        "icgem": "io.standards.icgem",
        "jpl": "io.jpl.reader",
        "jpl_layouts": "io.jpl.layouts",
        "jpl_writer": "io.jpl.writer",
        "models": "io.toml.models",
        "netcdf": "io.netcdf.reader io.netcdf.table",
        "netcdf_writer": "io.netcdf.writer",
        "sp3": "io.standards.sp3",
        "tables": "io.core.tables",
        "toml_files": "io.toml.calibration io.toml.parsing io.toml.settings",
        "xml_stream": "io.xml.stream",
    },
    "numerics": {
        "attitude_fit": "numerics.attitude.attitude_fit",
        "complementary": "numerics.signals.complementary",
        "gapped": "numerics.signals.gapped",
        "inertial_smoother": "numerics.attitude.inertial_smoother",
        "kalman": "numerics.fitting.kalman",
        "lagrange": "numerics.interpolation.lagrange",
        "least_squares": "numerics.fitting.least_squares",
        "rigid_body": "numerics.gaia.rigid_body",
        "spectra": "numerics.signals.spectra",
        "splines": "numerics.interpolation.splines",
        "transit_filter": "numerics.gaia.transit_filter",
        "windows": "numerics.signals.windows numerics.faults.spikes",
    },
    "plotting": {"pages": "reports.pages", "report": "reports.report"},
    "processing": {
        "arcs": "processing.steps.arcs",
        "attitude": "processing.steps.attitude",
        "attitude_spline": "processing.gaia.attitude_spline",
        "chain": "processing.chains.gradient processing",
        "combination": "processing.steps.combination",
        "oga1": "processing.gaia.oga1",
        "outliers": "quality.outliers",
        "rates": "processing.steps.rates",
        "resampling": "processing.steps.resampling",
        "results": "processing.results.gradient",
        "settings": "processing.settings.chain",
        "smoother": "processing.steps.kalman_smoother",
    },
    "sensors": {"accelerations": "series.accelerations"},
}


def keep_old_paths(package: str) -> None:
    """Give a package's former modules their names again. Call it last in its ``__init__``."""
    for old, homes in _HOMES[package.removeprefix("goceframes.")].items():
        name = f"{package}.{old}"

        def forward(attribute: str, name: str = name, homes: str = homes) -> Any:
            if attribute == "__all__":  # for ``import *``
                modules = [import_module(f"goceframes.{home}") for home in homes.split()]
                return sorted({key for one in modules for key in vars(one) if key[0] != "_"})
            for home in homes.split() if not attribute.startswith("__") else ():
                if hasattr(module := import_module(f"goceframes.{home}"), attribute):
                    return getattr(module, attribute)
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

        if Path(__file__).parent.joinpath(*name.split(".")[1:]).is_dir():  # it became a folder
            import_module(name)
        else:
            sys.modules[name] = ModuleType(name)
            sys.modules[name].__spec__ = ModuleSpec(name, None)
            setattr(sys.modules[package], old, sys.modules[name])
        vars(sys.modules[name])["__getattr__"] = forward
