"""The part of ``demo`` that runs both chains on a flight with faults."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from goceframes import io
from goceframes.cli.common import GoceChain
from goceframes.cli.files import write_report
from goceframes.errors import DataWarning
from goceframes.estimation.quality import unflagged_spectrum
from goceframes.io.core.files import replacing
from goceframes.missions.goce import MEASUREMENT_BAND
from goceframes.plotting.canvas import COLOURS, frequency_axis
from goceframes.processing import Product
from goceframes.reports.report import render
from goceframes.signals.spectrum import Spectrum
from goceframes.simulation import GoceFlight

FILES = (*(f"{chain.value}.nc" for chain in GoceChain), "chains.png", "report.html")
_ACCURATE = ("xx", "yy", "zz", "xz")


def compare_chains(flight: GoceFlight, folder: Path) -> tuple[dict[str, Any], list[Path]]:
    """Each chain's errors on the epochs that it does not flag, and the files that show them."""
    results: dict[str, Any] = {"faults": len(flight.faults)}
    paths, spectra, truth = [folder / name for name in FILES], {}, flight.truth
    for chain, path in zip(GoceChain, paths, strict=False):
        # The faults are there on purpose, and the product keeps what the chain says of them.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            product = chain.build().run(flight.measurements, flight.calibration)
        error = product.gravity_gradient - truth.gravity_gradient
        own = {n: unflagged_spectrum(error.component(n), product.quality) for n in _ACCURATE}
        results[chain.value], spectra[chain.value] = _errors(product, truth, own), own["zz"]
        io.write_product(path, product, inputs="a simulated day with faults")
    with replacing(paths[-2]) as temporary:
        temporary.write_bytes(render(partial(_draw, spectra), simulated=True))
    known = {"gravity_gradient": truth.gravity_gradient, "attitude": truth.attitude}
    write_report(folder / "robust.nc", paths[-1], known)
    return results, paths


def _errors(product: Product, truth: Product, spectra: Mapping[str, Spectrum]) -> dict[str, Any]:
    assert product.quality is not None
    good = product.quality.values == 0
    turn = product.attitude.error_from(truth.attitude).values[good]
    return {
        "unflagged_share": round(float(good.mean()), 3),
        "gradient_error_5_to_100_mHz_in_mE_per_root_Hz": {
            name: round(float(spectrum.level(MEASUREMENT_BAND).m_as("mE/Hz^0.5")), 1)
            for name, spectrum in spectra.items()
        },
        "attitude_error_xyz_urad": (1e6 * np.sqrt(np.mean(turn**2, axis=0))).round(1),
    }


def _draw(spectra: Mapping[str, Spectrum], ax: Any) -> None:
    for (name, spectrum), colour in zip(spectra.items(), COLOURS[1::-1], strict=True):
        frequencies, density = spectrum.frequencies.magnitude, 1e12 * spectrum.density
        ax.loglog(frequencies, density, color=colour, linewidth=0.8, label=f"--chain {name}")
    frequency_axis(ax, MEASUREMENT_BAND.m_as("Hz"))
    ax.set_ylabel("Vzz error, unflagged epochs [mE/√Hz]")
