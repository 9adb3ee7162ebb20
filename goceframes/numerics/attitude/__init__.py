"""The smoothers that make one attitude of trackers and inertial sensors."""
