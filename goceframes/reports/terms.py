"""The words of a report, for a reader who is new to them."""

import re
from collections.abc import Mapping

from goceframes.reports.pages import page, table

_TERMS = {
    "Epoch": (
        r"epoch",
        "The instant of one sample. Times are GPS time, which has no leap seconds.",
    ),
    "Flag": (r"flag", "A mark on an epoch that may be worse than usual. A good epoch has none."),
    "Arc, edge": (
        r"\barcs?\b|edge",
        "An arc is a stretch without gaps. Filters are less accurate near its ends, the edges.",
    ),
    "Gravity gradient": (
        r"gradient",
        "How gravity changes from one place to the next. Vxz, or xz, is the change of its x "
        "component along z. The unit is the eotvos: 1 E = 1000 mE = 10⁻⁹ s⁻².",
    ),
    "Trace": (r"\btrace", "Vxx + Vyy + Vzz. It is zero in empty space, so it shows the error."),
    "Attitude": (
        r"attitude",
        "How the satellite is turned against the stars. 1 µrad is 1 mm seen from 1 km.",
    ),
    "Star tracker": (
        r"tracker",
        "A camera that finds its attitude from the stars. It looks along its boresight.",
    ),
    "σ0": (r"σ0", "The noise of one tracker sample, as the trackers' differences imply it."),
    "Formal error": (
        r"formal error",
        "The standard deviation that follows from the assumed noise. The true error can be larger.",
    ),
    "Residual": (r"residual", "What was measured, minus what the solution or the model predicts."),
    "Spectrum": (
        r"spectr|√Hz",
        "How much a series varies at each frequency, as an amplitude per √Hz.",
    ),
    "Measurement band": (
        r"Gradient spectra|in the band",
        "5 to 100 mHz, where GOCE measures best: features of about 1,500 to 80 km along its track.",
    ),
    "GRF": (r"\bGRF\b", "The gradiometer's axes: x is about forward, and z about down."),
    "IRF": (r"\bIRF\b", "The inertial axes, which are fixed to the stars."),
    "LNOF": (r"\bLNOF\b", "The local axes north, west and up."),
}
"""For each term, the pattern by which a page uses it, and its meaning."""


def explained_page(
    title: str, sections: Mapping[str, str], closing: Mapping[str, str], *, simulated: bool
) -> str:
    """A page that opens with the terms which its `sections` use. Those of `closing` follow."""
    text = re.sub(r"<[^>]*>", " ", " ".join(sections.values()))
    terms = [
        (term, meaning)
        for term, (pattern, meaning) in _TERMS.items()
        if re.search(pattern, text, re.IGNORECASE)
    ]
    opening = (
        f"<p>{'<strong>These data are simulated.</strong> ' * simulated}"
        "This page says how far the file can be trusted.</p>"
        f"<details><summary>What the terms on this page mean</summary>{table(terms)}</details>"
    )
    return page(title, {**sections, **closing}, opening)
