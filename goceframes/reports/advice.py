"""What each kind of finding means, and what to do about it."""

CAUSES = {
    "no_gradient": "No gradient could be computed",
    "bridged_gap": "Short gaps in the accelerations were bridged",
    "outlier": "Spikes in the accelerations were replaced",
    "arc_edge": "The processing started anew at a break in the data",
    "tracker_outage": "No star tracker gave an attitude",
    "one_tracker": "One star tracker alone was not accurate enough",
    "long_gap": "Long gaps in the accelerations spoil the epochs beside them",
    "large_error": "The estimated error is far above the usual one",
    "bias_step": "An accelerometer's bias jumped",
    "filter_edge": "The high-pass filter was disturbed by a break in the data",
    "no_orbit": "The orbit does not cover the gradients",
    "no_attitude": "There is no attitude",
    "long_edge": "The flags at the start or the end of the data reach further than is usual",
    "invalid": "Values are invalid",
    "missing": "Epochs are missing",
    "unknown_quality": "The quality is invalid, or has a flag without a name",
    "stuck": "An accelerometer repeated its reading",
    "gyro_gap": "The gyros' readings were missing, or were left out as false",
    "sensors_disagree": "The sensors contradict each other",
}
"""The start of a sentence on the findings that have no text of their own."""

ROBUST = (
    "Process again with `--chain robust`, which finds small spikes and loses fewer epochs at gaps."
)
"""For a product with faults, whose chain does not see small spikes."""

ADVICE = {
    "sigma0": "Check the star trackers' alignment: `goceframes calibrate flight` estimates it for "
    "GOCE. If the trackers are that noisy, set `sigma0` under `[combiner]` in `--config`.",
    "lasting_error": "Look for a tracker that jumps or drifts: run with one tracker at a time, and "
    "hold the results against each other with `goceframes compare`. Then mask its false part, or "
    "leave it out.",
    "noisy_tracker": "If a tracker is that noisy by design, state its `noise` in `--spacecraft`. "
    "If it is not, run again without it.",
    "trace_noise": "Check that `--calibration` is that of these days; `goceframes calibrate "
    "flight` estimates a new one.",
    "wrong_scale": "Correct the unit or the sign of the accelerations, or the arm lengths.",
    "clock_offset": "Put the trackers' and the gradiometer's time tags on one scale.",
    "gravity_misfit": "Check the accelerations along the arms, and the orbit.",
    "trace_jump": "Mask the epochs around each jump of the trace that remains.",
    "missing": "If a file is missing from the inputs, add it and run again.",
    "long_edge": "Edges grow with the error of the combined attitude, and by the `time_margin` of "
    "an inserted step. Check the trackers, and the steps that `--config` changes.",
    "ordinary_edge": "If you need the epochs at the ends, give more data before and after them.",
    "no_orbit": "Give `--orbit` files that cover the whole span.",
    "bias_step": "Do not filter across a jump of a bias: the gradients' offsets change there.",
    "sensors_disagree": "Where the sensors contradict each other, the formal error may be too "
    "small. Check each tracker's mounting and time tags, or run again without the suspect one.",
    "undetermined": "If you need the undetermined estimates, give a longer span with changes of "
    "rate about all three axes, or state their values in `--spacecraft`.",
    "extrapolated_bias": "Estimate the accelerometer's bias from the data of these days.",
    "failed_day": "Mend the causes, and run the same command again; finished days are skipped.",
    "bad_file": "Replace the files that could not be used, or take them out of the inputs.",
    "unchecked_day": "Process the days without flags again, to get them.",
}
"""The remedy for each kind. Code stands between backticks."""
