"""Straight lines across gaps."""

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints


def holes(missing: Bools) -> tuple[Ints, Ints]:
    """The first row and the length of each run of missing rows that has known rows either side."""
    edges = np.flatnonzero(np.diff(missing)) + 1
    edges = edges[int(missing[0]) :] if len(missing) else edges
    first, stop = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
    return first, stop - first


def rows_of(first: Ints, lengths: Ints) -> Ints:
    """All the rows of these runs."""
    result: Ints = np.repeat(first - np.cumsum(lengths) + lengths, lengths) + np.arange(
        lengths.sum()
    )
    return result


def draw_lines(times: Floats, channels: Floats, first: Ints, lengths: Ints) -> None:
    """Replace each run, along the last axis, by the line between the rows on either side."""
    rows, before = rows_of(first, lengths), np.repeat(first - 1, lengths)
    after = before + np.repeat(lengths, lengths) + 1
    share = (times[rows] - times[before]) / (times[after] - times[before])
    channels[..., rows] = (1 - share) * channels[..., before] + share * channels[..., after]
