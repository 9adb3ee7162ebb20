"""Simulated Gaia transits, with the raw and the true attitude."""

import attrs
import erfa
import numpy as np
from scipy.interpolate import CubicSpline

from goceframes._values.records import fraction, whole_number
from goceframes._work import report, task
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF
from goceframes.missions.gaia import BASIC_ANGLE, SRS, ScanningLaw
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.numerics.signals.spectra import coloured_noise
from goceframes.sensors import Transits
from goceframes.series import QuaternionSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

_ARCSEC = np.radians(1 / 3600)
_HALF_FIELD = np.radians(0.69079 / 2)
_WORK = "Simulating"
_CCD_STEP = 4.85 * 6
"""Seconds from the first astrometric CCD to the seventh."""


@attrs.frozen(eq=False, kw_only=True)
class GaiaFlight:
    """The transits, the raw attitude every 30 s, and the truth at the transits."""

    transits: Transits
    raw: QuaternionSeries[IRF, SRS]
    truth: QuaternionSeries[IRF, SRS]


@attrs.frozen(eq=False, kw_only=True)
class GaiaSimulator:
    """The scanning law plus a controller's wander, seen through 0.6 stars a second.

    Attributes:
        sigmas: The noise along and across scan.
        unmatched: The fraction of transits without a star.
        false_matches: The fraction matched to a star 0.5 to 60 arcsec away.
        ccds: CCD transits per star.

    Examples:
        >>> from goceframes.simulation import GaiaSimulator
        >>> flight = GaiaSimulator(duration="100 s", ccds=2).run()
        >>> len(flight.transits)
        120
    """

    start: Epochs = attrs.field(factory=lambda: Epochs.parse("2015-06-01", scale="gps"))
    duration: Quantity = attrs.field(default="1 h", converter=to_quantity, metadata=in_units("s"))
    seed: int = attrs.field(default=0, validator=whole_number(0))
    law: ScanningLaw = attrs.field(factory=ScanningLaw)
    sigmas: Quantity = attrs.field(
        default=("2 mas", "6 mas"),
        converter=to_quantity,
        metadata=in_units("rad", shape=(2,)),
    )
    unmatched: float = attrs.field(default=0.0, validator=fraction(below_one=True))
    false_matches: float = attrs.field(default=0.0, validator=fraction(below_one=True))
    ccds: int = attrs.field(default=1, validator=whole_number(1))

    @task(_WORK, 3)
    def run(self) -> GaiaFlight:
        """Simulate the transits, with the raw and the true attitude."""
        rng, span = np.random.default_rng(self.seed), self.duration.magnitude
        if not 60 <= span <= 31 * DAY:
            raise InputError(f"the duration must be from 60 s to 31 days, not {self.duration}")
        lags = _CCD_STEP * np.arange(self.ccds)
        stars = round(0.6 * span)
        times = (rng.uniform(0, span, stars)[:, None] + lags).ravel()
        order = np.argsort(times)
        grid = np.arange(-60, span + lags[-1] + 70, 5.0)

        def wander(f: Floats) -> Floats:
            """About an arcsecond, over some tens of minutes."""
            return np.asarray(30 * _ARCSEC / (1 + (f / 5e-4) ** 2) ** 1.5)

        pointing = CubicSpline(
            grid, np.array([coloured_noise(rng, len(grid), 5, wander) for _ in "xyz"]).T
        )

        def attitude(at: Floats, error: Floats | float = 0.0) -> QuaternionSeries[IRF, SRS]:
            epochs = self.start.shifted(at)
            turn = quantity(pointing(at) + error, "rad")
            return self.law.attitude(epochs).then(
                QuaternionSeries.from_rotvec(epochs, turn, source=SRS, target=SRS)
            )

        truth, sparse = attitude(times[order]), np.arange(-30, span + lags[-1] + 60, 30.0)
        report(_WORK, 2)
        matrices = np.empty((stars, self.ccds, 3, 3))
        matrices.reshape(-1, 3, 3)[order] = truth.as_matrix()
        fields = rng.integers(1, 3, stars)
        centres = (1.5 - fields) * BASIC_ANGLE.m_as("rad")
        azimuth = centres + rng.uniform(0.002, 0.003, stars)
        height = rng.uniform(-1, 1, stars) * _HALF_FIELD
        sky = np.einsum("nji,nj->ni", matrices[:, 0], erfa.s2c(azimuth, height))
        along, across = erfa.c2s(np.einsum("ncij,nj->nci", matrices, sky))
        angles = np.stack([along - centres[:, None], across], axis=-1)
        sigmas = np.tile(self.sigmas.magnitude, (len(times), 1))

        offsets = quaternions.normalised(rng.normal(size=(stars, 4)))[:, 1:]
        sizes = rng.uniform(0.5, 60, stars) * _ARCSEC * (rng.random(stars) < self.false_matches)
        right_ascension, declination = erfa.c2s(sky + offsets * sizes[:, None])
        directions = np.column_stack([erfa.anp(right_ascension), declination])
        directions[rng.random(stars) < self.unmatched] = np.nan
        star = order // self.ccds
        transits = Transits(
            epochs=truth.epochs,
            field_of_view=fields[star],
            field_angles=quantity(rng.normal(angles.reshape(-1, 2)[order], sigmas), "rad"),
            sigmas=quantity(sigmas, "rad"),
            directions=quantity(directions[star], "rad"),
            ids=star,
        )
        raw = attitude(sparse, rng.normal(0, 7 * _ARCSEC, (len(sparse), 3)))
        return GaiaFlight(transits=transits, raw=raw, truth=truth)
