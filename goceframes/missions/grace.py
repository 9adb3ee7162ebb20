"""GRACE (satellites A, B) and GRACE-FO (C, D)."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, unknown
from goceframes.estimation import CameraErrorModel
from goceframes.frames import Frame, require
from goceframes.processing import CameraChain
from goceframes.quality import Findings, report
from goceframes.rotation import Rotation
from goceframes.sensors import StarTracker
from goceframes.series import VectorSeries
from goceframes.signals import AutoregressiveNoise, HarmonicNoise, NoiseModel
from goceframes.units import quantity

__all__ = [
    "ACCELEROMETER_TO_SCIENCE",
    "ANTENNA_VECTORS",
    "ANTENNA_VECTORS_RELEASE_02",
    "CAMERA_FRAMES",
    "GYRO_AXES",
    "LAYOUTS",
    "PRESETS",
    "TIME_ORIGIN",
    "AccelerometerFrame",
    "Camera1",
    "Camera2",
    "Camera3",
    "Preset",
    "ScienceFrame",
    "a_priori_bias",
    "calibrate_a_priori",
    "cameras",
    "chain",
]


class ScienceFrame(Frame):
    """GRACE's "SRF": x towards the other satellite, z to nadir. Both satellites share the class."""


class AccelerometerFrame(Frame):
    """The accelerometer's own axes, in which its raw product ACC1A is stated."""


class Camera1(Frame):
    """The first star camera; z is the boresight."""


class Camera2(Frame):
    """The second star camera."""


class Camera3(Frame):
    """The third star camera, which only GRACE-FO has."""


CAMERA_FRAMES: tuple[type[Frame], ...] = (Camera1, Camera2, Camera3)

TIME_ORIGIN = Epochs.parse("2000-01-01T12:00:00", scale="gps")
"""Second zero of the Level-1 files."""

ACCELEROMETER_TO_SCIENCE = Rotation.from_matrix(
    [[0, 0, 1], [1, 0, 0], [0, 1, 0]], source=AccelerometerFrame, target=ScienceFrame
)

ANTENNA_VECTORS = {
    "B": quantity([1.472580, -0.000088, 0.003319], "m"),
    "C": quantity([1.4443985, -0.00017, 0.000448], "m"),
    "D": quantity([1.4444575, 0.000054, 0.000230], "m"),
}
"""Phase centres in the science frame, with more digits than VKB1B: B from the example in JPL's
Level-1B handbook, C and D from second-hand quotations of its note TN-01. B's is 28 mm off for
release 02, which has `ANTENNA_VECTORS_RELEASE_02`."""

ANTENNA_VECTORS_RELEASE_02 = {
    "A": quantity([1.4451172588, -0.0004233040, 0.0022786600], "m"),
    "B": quantity([1.4443870350, 0.0005761203, 0.0033040887], "m"),
}
"""The phase centres behind GRACE's KBR1B of release 02: TN-01's, as GROOPS quotes them."""

GYRO_AXES = {
    "C": (
        (-0.4710537, 0.8172202, -0.3320536),
        (0.9427981, 0.0004797, -0.3333640),
        (-0.4715433, -0.8159251, -0.3345341),
        (-0.0005472, -0.0011339, 0.9999992),
    ),
    "D": (
        (-0.4721614, 0.8160560, -0.3333410),
        (0.9427605, 0.0012743, -0.3334681),
        (-0.4709357, -0.8168329, -0.3331720),
        (-0.0000791, 0.0004122, 0.9999999),
    ),
}
"""The directions of gyros 1 to 4 in the science frame, from second-hand quotations of Tables 23
and 24 of the GRACE-FO Level-1 handbook (JPL D-56935)."""

Mounting = Rotation[Any, ScienceFrame]


def _turned(*degrees: list[float]) -> tuple[Mounting, ...]:
    return tuple(
        Rotation.from_rotvec(quantity(turn, "deg"), source=frame, target=ScienceFrame)
        for frame, turn in zip(CAMERA_FRAMES, degrees, strict=False)
    )


LAYOUTS: dict[str, tuple[Mounting, ...]] = {
    # The cameras look 45° to either side of the zenith (Inácio, Eq. 7).
    "grace": _turned([135, 0, 0], [-135, 0, 0]),
    # GRACE-C's ground calibration, from JPL's QSA1B.
    "grace-fo": tuple(
        Rotation.from_quaternion(q, order="wxyz", source=frame, target=ScienceFrame)
        for frame, q in zip(
            CAMERA_FRAMES,
            [
                [-0.1846523033914243, 0.687786333034212, 0.676514247097443, 0.18756854858364],
                [0.2482955018618801, -0.0400731149707713, 0.85161599836015, 0.459884420858917],
                [-0.4627545612843981, 0.85311986815175, -0.0427367676938312, -0.23710393346022],
            ],
            strict=True,
        )
    ),
    # Both boresights lie on the roll axis, which ranging does not feel (Inácio, Fig. 13).
    "along-track": _turned([0, 90, 0], [0, -90, 0]),
}
"""Nominal mountings for simulation and design. Flight data needs its own QSA1B."""


def cameras(mountings: Iterable[Mounting]) -> tuple[StarTracker[Any, ScienceFrame], ...]:
    """A camera for each of `mountings`, with JPL's weighting.

    That takes the noise about the boresight to be eight times that across it (Inácio, Eq. 25).
    """
    return tuple(StarTracker(mounting, boresight_ratio=8) for mounting in mountings)


def chain(mountings: Iterable[Mounting]) -> CameraChain[ScienceFrame]:
    """The chain from each camera's quaternions (SCA1A) to the satellite's attitude (SCA1B).

    `mountings` come from `goceframes.io.read_cameras`, or from `LAYOUTS`.

    Examples:
        >>> from goceframes.missions import grace
        >>> chain = grace.chain(grace.LAYOUTS["grace-fo"])
        >>> print(*(camera.frame for camera in chain.star_trackers))
        Camera1 Camera2 Camera3
    """
    return CameraChain(star_trackers=cameras(mountings))


@attrs.frozen
class Preset:
    """The camera errors that were found for one satellite and month, in µrad.

    The first three fields each hold the error about one camera's x axis, about the primary
    camera's boresight, and about the secondary's (Inácio, Table 1). The others are from Table 2.

    Attributes:
        means: The mean errors.
        harmonic: The standard deviations of the parts that repeat with the orbit.
        stochastic: The standard deviations of the random parts.
        gaps: The fraction of the time with only one camera.
        nominal: The satellite's error in roll, pitch and yaw with both cameras.
        with_gaps: The satellite's error when one camera is blind in the gaps.
    """

    means: tuple[float, float, float]
    harmonic: tuple[float, float, float]
    stochastic: tuple[float, float, float]
    gaps: float
    nominal: tuple[float, float, float]
    with_gaps: tuple[float, float, float]

    def error_model(self, seed: int | np.random.Generator = 0) -> CameraErrorModel:
        """A model with errors at these levels. The lines that Inácio fitted are not published.

        Ours are the first 60 harmonics of the orbit, falling as 1/√k, with phases drawn from
        `seed`, and white noise at 1 Hz.
        """
        rng, k, models = np.random.default_rng(seed), np.arange(1, 61), []
        shape = np.sqrt(2 / k / np.sum(1 / k))
        levels = zip((2**0.5, 1, 1), self.means, self.harmonic, self.stochastic, strict=True)
        for cameras, mean, harmonic, stochastic in levels:  # the first is a difference of two
            lines = HarmonicNoise(
                frequencies=quantity(np.append(0, k) / _ORBITAL_PERIOD, "Hz"),
                amplitudes=np.append(mean, harmonic * shape),
                unit="urad",
                origin=TIME_ORIGIN,
            )
            white = AutoregressiveNoise(innovation=stochastic, unit="urad", step="1 s")
            models.append(NoiseModel(lines.with_random_phases(rng), white).scaled(cameras))
        return CameraErrorModel(*models)


_ORBITAL_PERIOD = 5640.0  # seconds, at 470 km
PRESETS = {
    "A-2006-02": Preset(
        (27, 97, -168), (18, 198, 124), (13, 158, 98), 0.22, (16, 29, 28), (17, 65, 63)
    ),
    "B-2006-02": Preset(
        (2, -172, 264), (19, 209, 130), (14, 131, 103), 0.21, (17, 30, 29), (18, 70, 80)
    ),
    "A-2006-05": Preset(
        (-10, -66, 117), (16, 214, 110), (14, 164, 113), 0.44, (15, 27, 26), (17, 101, 104)
    ),
    "B-2006-05": Preset(
        (-16, 245, -234), (18, 163, 122), (16, 143, 101), 0.48, (17, 31, 29), (20, 119, 122)
    ),
}


# Bettadpur, "Recommendation for a-priori bias and scale parameters for Level-1B ACC data", taken
# second-hand. Per axis: c0, c1, c2 in µm/s² and days, before and after 2003-03-07.
_SCALES = {"A": [0.9595, 0.9797, 0.9485], "B": [0.9465, 0.9842, 0.9303]}
_BIASES = {
    "A": [
        [[-1.106, 2.233e-4, 2.5e-7], [27.042, 4.46e-3, 1.1e-6], [-0.5486, -1.139e-6, 1.7e-7]],
        [[-1.2095, -4.128e-5, 9.7e-9], [29.337, 6.515e-4, -3.9e-7], [-0.5606, -2.352e-6, 3.8e-9]],
    ],
    "B": [
        [[-0.5647, -7.788e-5, 2.4e-7], [7.5101, 7.495e-3, -9.6e-6], [-0.8602, 1.399e-4, 2.5e-7]],
        [[-0.6049, -1.982e-5, 3.5e-9], [10.686, 1.159e-3, -4.3e-7], [-0.7901, 4.783e-5, -6.5e-9]],
    ],
}
_CHANGE_MJD, _REFERENCE_MJD = 52705, np.array([52532, 53736])
_FIT_END_MJD = 54922  # The note's data end with 2009-03-31.


def a_priori_bias(satellite: str, epochs: Epochs) -> VectorSeries[ScienceFrame]:
    """The recommended accelerometer bias of the GRACE `satellite` "A" or "B" at `epochs`.

    It is what one adds to ACC1B; see `calibrate_a_priori`. It was fitted to data up to 2009-03-31,
    and later epochs give a warning, which is a finding of the kind "extrapolated_bias".
    """
    if satellite not in _BIASES:
        raise unknown("satellite with a-priori values", satellite, _BIASES)
    mjd = 44244 + (epochs.seconds + epochs.fraction) / DAY
    if np.any((mjd < 52350) | (mjd > 58119)):
        raise InputError(f"GRACE flew from 2002-03 to 2017, but the epochs are {epochs}")
    text = (
        f"GRACE {satellite}'s a-priori bias is extrapolated beyond 2009-03-31, where its fit ends, "
        "and may be off by some µm/s² across track; estimate the bias from the data"
    )
    late = mjd >= _FIT_END_MJD
    report(Findings.of_rows("extrapolated_bias", epochs, late, text=text, level="warning"))
    period = (mjd >= _CHANGE_MJD).astype(int)
    powers = (mjd - _REFERENCE_MJD[period])[:, None] ** np.arange(3)
    bias = np.einsum("nap,np->na", np.array(_BIASES[satellite])[period], powers)
    return VectorSeries(epochs, bias, frame=ScienceFrame, unit="um/s^2")


def calibrate_a_priori(
    satellite: str, measured: VectorSeries[ScienceFrame], *, bias_first: bool = False
) -> VectorSeries[ScienceFrame]:
    """The ACC1B `measured` by `satellite`, times the recommended scales, plus `a_priori_bias`.

    That is the recipe in common use. It leaves a false constant of (1 − scale) × bias, about
    0.6 µm/s² across track on GRACE A, because the biases match the readings before they are scaled.
    With `bias_first`, the bias is added first and the sum is scaled, which avoids that constant.
    """
    require(measured.frame, ScienceFrame, "the frame of the accelerations")
    bias, scales = a_priori_bias(satellite, measured.epochs), _SCALES[satellite]
    if bias_first:
        bias = bias.with_values(bias.values * scales)
    scaled: VectorSeries[ScienceFrame] = measured.with_values(measured.values * scales)
    return bias + scaled
