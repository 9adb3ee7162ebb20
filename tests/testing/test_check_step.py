"""The check of inserted steps."""

import numpy as np
import pytest
from scipy import ndimage, signal

from goceframes.errors import InputError
from goceframes.missions import goce
from goceframes.processing import AttitudeChain, GradientChain
from goceframes.testing import check_step


class Applying:
    def __init__(self, function, margin="0 s"):
        self.function, self.time_margin = function, margin

    def apply(self, value, context):
        return self.function(value)


@pytest.mark.parametrize(
    "stage", dict.fromkeys([*GradientChain.STAGES, *AttitudeChain.STAGES, "combined"])
)
@pytest.mark.slow
def test_a_step_that_changes_nothing_passes_after_every_stage(stage):
    assert check_step(Applying(lambda value: value), after=stage) is None


def by_arc(function):
    def filtered(series):
        values = series.values.copy()
        for arc in series.arcs():
            values[arc] = function(values[arc])
        return series.with_values(values)

    return filtered


def mean_of_11(values):
    return ndimage.convolve1d(values, np.ones(11) / 11, axis=0)


def notch(values, **options):
    return signal.filtfilt(*signal.iirnotch(0.1, 5, fs=1), values, axis=0, **options)


class MasksTheOutliers:
    """It looks at an earlier stage, which must be cut as its own is."""

    def apply(self, value, context):
        return value.masked(~context.stages.outliers & context.measurements.accelerations.valid)


@pytest.mark.parametrize(
    "step",
    [
        Applying(by_arc(mean_of_11), "5 s"),
        Applying(by_arc(lambda values: notch(values, padlen=0)), "400 s"),
        MasksTheOutliers(),
    ],
)
def test_sound_steps_pass(step):
    assert check_step(step, after="cleaned") is None


def in_place(series):
    series.values[:] *= 2
    return series


def behind_the_lock(series):
    object.__setattr__(series, "values", 2 * series.values)
    return series


def hiding_nan(series):
    values = mean_of_11(series.values)
    return series.with_values(values, series.valid & np.isfinite(values).all(axis=(1, 2)))


def across_gaps(series):
    values = series.values.copy()
    values[series.valid] = mean_of_11(values[series.valid])
    return series.with_values(values)


class RemembersTheMean:
    mean = None

    def apply(self, value, context):
        if self.mean is None:
            self.mean = value.values[value.valid].mean(axis=0)
        return value.with_values(value.values - self.mean)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (Applying(lambda a: a.values), "gave ndarray for Accelerations"),
        (Applying(lambda a: a[a.valid]), "make them invalid with .masked"),
        (Applying(in_place), "must not be changed"),
        (Applying(behind_the_lock), "must not be changed"),
        (RemembersTheMean(), "keep no state"),
        (Applying(lambda a: a.with_values(mean_of_11(a.values)), "5 s"), "NaN has reached"),
        (Applying(hiding_nan, "5 s"), "what the invalid samples hold"),
        (Applying(by_arc(notch), "400 s"), "an arc of 5 s: .apply raised ValueError"),
        (Applying(by_arc(mean_of_11), "4 s"), "time_margin of 4 s is too short"),
        (Applying(by_arc(lambda values: notch(values, padlen=0)), "30 s"), "too short"),
        (Applying(by_arc(lambda values: values - values.mean(axis=0)), "100 s"), "too short"),
        (Applying(across_gaps, "5 s"), "arc by arc"),
    ],
)
@pytest.mark.slow
def test_wrong_steps_fail(step, message):
    with pytest.raises(AssertionError, match=message):
        check_step(step, after="cleaned")


def test_a_wrong_frame_fails():
    class Inverts:
        def apply(self, value, context):
            return type(value)(value.attitude.inv())

    with pytest.raises(AssertionError, match="do not go together"):
        check_step(Inverts(), after="attitude")


def test_an_unknown_stage_is_named():
    with pytest.raises(InputError, match="cleaned"):
        check_step(Applying(lambda value: value), after="cleand")


@pytest.mark.parametrize("stage", ["screened", "shaken", "accelerations"])
def test_a_chain_that_puts_rows_into_gaps(stage):
    assert check_step(Applying(lambda value: value), after=stage, chain=goce.robust_chain()) is None
