"""What the star trackers' noise levels and rejections say, as findings."""

from collections.abc import Iterator, Mapping, Sequence

from goceframes.quality.findings import Finding
from goceframes.quality.wording import counted, listed

LASTING_ERROR = 3.0
"""A tracker whose residuals exceed its own scatter by this factor shows a jump or a drift."""
NOISE_FACTOR = 5.0
"""A noise that is over this many times the expected one is no chance, but a fault."""


def sigma0_findings(sigma0: float, expected: float) -> Iterator[Finding]:
    """A doubt if the trackers' noise `sigma0` is far above the `expected` one, both in radians."""
    if sigma0 > NOISE_FACTOR * expected:
        text = (
            f"the star trackers disagree: their noise σ0 is {1e6 * sigma0:.3g} µrad where "
            f"{1e6 * expected:.3g} is expected; check the trackers' alignment, which "
            "AttitudeChain can estimate. If they are that noisy, set the combiner's sigma0"
        )
        limit = NOISE_FACTOR * expected
        yield Finding("sigma0", text, size=sigma0, limit=limit, unit="rad", level="doubt")


def rejection_findings(rejected: Mapping[str, int]) -> Iterator[Finding]:
    """The count of each tracker's samples that were `rejected` as false."""
    for name, count in rejected.items():
        if count:
            text = f"false star tracker samples were found and left out: {count:,} of {name}"
            yield Finding("false_samples", text, sensor=name, count=count, action="rejected")


def noise_findings(ratios: Mapping[str, float], levels: Mapping[str, float]) -> Iterator[Finding]:
    """The faults that a fit has taken for noise.

    Args:
        ratios: By tracker, the noise in its residuals over its scatter between samples.
        levels: By tracker, its estimated noise in radians.
    """
    for name, ratio in ratios.items():
        if ratio > LASTING_ERROR:
            text = (
                f"{name} has errors that last: its residuals are {ratio:.0f} times its scatter "
                "from one sample to the next"
            )
            yield Finding(
                "lasting_error", text, sensor=name, size=ratio, limit=LASTING_ERROR, level="doubt"
            )
    best = min(levels, key=levels.__getitem__, default="")
    for name, level in levels.items():
        if level > (limit := NOISE_FACTOR * max(levels[best], 1e-6)):
            sizes = f"{1e6 * level:,.0f} against {1e6 * levels[best]:.3g} µrad"
            text = f"{name} is far noisier than {best}: {sizes}"
            yield Finding(
                "noisy_tracker",
                text,
                sensor=name,
                size=level,
                limit=limit,
                unit="rad",
                level="doubt",
            )


def undetermined_findings(names: Sequence[str]) -> Iterator[Finding]:
    """Constants need changes of rate, and noise levels need time. `names` are those left open."""
    levels = [name for name in names if name.endswith((" noise", "_walk"))]
    if constants := [name for name in names if name not in levels]:
        yield Finding(
            "undetermined",
            f"the data do not determine {counted(len(constants), 'estimate')}, so nominal values "
            f"were kept: {listed(constants, 4)}",
        )
    if levels:
        what = f"{counted(len(levels), 'noise level')}: {listed(levels, 4)}"
        yield Finding("short_record", f"it takes a longer record to determine {what}")
