"""What is asked of every step: no crash, no change to its input, no state, a true margin."""

from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np

from goceframes._values.records import same_content
from goceframes.epochs import Epochs
from goceframes.numerics.arrays import Bools, Floats, any_in_row
from goceframes.processing.chains.base import Context, margin_of
from goceframes.series import QuaternionSeries, Series, TensorSeries, VectorSeries
from goceframes.testing.assertions import expect
from goceframes.testing.variants import Span, cut, parts, samples, with_invalid
from goceframes.units import quantity

STATEFUL = "two calls with the same input differ; keep no state between calls"
_INVALID = "the values of invalid samples mean nothing; leave them out, as .arcs() does"
_HINTS = {
    "read-only": "the input must not be changed; copy its values, and return .with_values(...)",
    "is not finite": f"NaN has reached a valid epoch: {_INVALID}",
}


class Trial:
    """Calls one method of a step, on copies, and reports its faults as `AssertionError`."""

    def __init__(self, step: Any, method: str) -> None:
        offered = not isinstance(step, type) and callable(getattr(step, method, None))
        expect(offered, f"the step must be an object with .{method}(...), not {step!r}")
        self._step, self._method, self._unused = step, method, step
        with suppress(TypeError):  # it may hold what cannot be copied, such as an open file
            self._unused = deepcopy(step)

    @property
    def margin(self) -> float:
        """The seconds that the step says it needs to either side, at one sample a second."""
        return margin_of(self._step, quantity(1.0, "s"))

    def __call__(self, case: str, *inputs: Any) -> Any:
        """The result for `inputs`, which `case` describes."""
        given = deepcopy(inputs)
        try:
            result = getattr(self._step, self._method)(*given)
        except Exception as error:
            hint = "".join(f"; {hint}" for sign, hint in _HINTS.items() if sign in str(error))
            raise AssertionError(
                f"with {case}: .{self._method} raised {type(error).__name__}: {error}{hint}"
            ) from error
        for before, after in zip(inputs, given, strict=True):
            kept = isinstance(before, np.ndarray) or _equal(before, after)  # chains copy bare flags
            expect(kept, f"with {case}: {_HINTS['read-only']}")
        return result

    def expect_no_state(self, first: tuple[Any, ...], second: tuple[Any, ...]) -> None:
        """After `first`, `second` gives twice what it gives to a step that was never used."""
        expected = Trial(self._unused, self._method)("a first call", *second)
        self("other data", *first)
        for _ in range(2):
            expect(_equal(self("a repeated call", *second), expected), STATEFUL)

    def expect_invalid_ignored(self, epochs: Epochs, *inputs: Any) -> None:
        """It makes no difference what the invalid samples hold."""
        results = [
            self(f"{what} in the invalid samples", *with_invalid(inputs, nan=what == "NaN"))
            for what in ("NaN", "large numbers")
        ]
        found = difference(results[0], results[1], epochs)
        expect(not found, f"what the invalid samples hold changes {found}; {_INVALID}")

    def expect_margin(
        self, whole: Any, part: Any, epochs: tuple[Epochs, Epochs], core: Span
    ) -> None:
        """The results for a flight and for `core` with its margin, at these epochs, agree."""
        shift = float(epochs[1][:1].since(epochs[0][:1])[0])
        ours = cut(part, epochs[1], (core[0] - shift, core[1] - shift))
        found = difference(ours, cut(whole, epochs[0], core), cut_epochs(epochs[0], core))
        expect(not found, self.short_margin(found))

    def short_margin(self, found: str) -> str:
        """The message for a margin that changes what is `found`."""
        return (
            f"a time_margin of {self.margin:g} s is too short, so days would not join up: leaving "
            f"out the data beyond it changes {found}; state a longer one, and filter arc by arc"
        )


def cut_epochs(epochs: Epochs, span: Span) -> Epochs:
    """The epochs in `span`, counted from the first."""
    return epochs[(span[0] <= epochs.elapsed) & (epochs.elapsed < span[1])]


def _equal(a: Any, b: Any) -> bool:
    if isinstance(a, Context):
        return _equal((a.measurements, a.stages), (b.measurements, b.stages))
    if ours := parts(a):
        theirs = parts(b)
        return list(ours) == list(theirs) and all(map(_equal, ours.values(), theirs.values()))
    return same_content(a, b)


def difference(actual: Any, expected: Any, epochs: Epochs) -> str:
    """Where two results differ by over a thousandth of the scatter from sample to sample, or ""."""
    pairs = zip(*(samples(one, epochs, "result") for one in (actual, expected)), strict=True)
    for (_, _, ours), (name, at, theirs) in pairs:
        if isinstance(theirs, Series):
            wrong = (ours.valid != theirs.valid) | _apart(ours, theirs)
        else:
            wrong = any_in_row(ours != theirs)
        if wrong.any():
            return f"{name} at {wrong.sum()} epochs, from {at[int(np.argmax(wrong))]}"
    return ""


def _apart(actual: Series, expected: Series) -> Bools:
    both = actual.valid & expected.valid
    ours, theirs = actual.values[both], expected.values[both]
    if isinstance(actual, QuaternionSeries):
        ours = ours * np.copysign(1, np.sum(ours * theirs, axis=1, keepdims=True))
    scatter = np.median(np.abs(np.diff(theirs, 2, axis=0)), axis=0) if len(theirs) > 2 else 0
    limit = 1e-3 * scatter + 1e-12 * np.abs(theirs).max(initial=0)
    both[both] = any_in_row(np.abs(ours - theirs) > limit)
    return both


def expect_like(case: str, result: Any, model: Series, what: str) -> None:
    """`result` has the kind, frames, unit and epochs of `model`."""
    title = result.title if isinstance(result, Series) else type(result).__name__
    expect(title == model.title, f"with {case}: {what} must be a {model.title}, not {title}")
    same = np.array_equal(result.epochs.nanoseconds, model.epochs.nanoseconds)
    expect(same, f"with {case}: {what} must be at {model.epochs!r}, not {result.epochs!r}")


def expect_flags(case: str, result: Any, count: int) -> Bools:
    """`result` as flags, if it is `count` of them."""
    flags = np.asarray(result)
    expect(
        flags.shape == (count,) and np.isin(flags, (0, 1)).all(),
        f"with {case}: return {count} flags, one for each sample, not {flags.shape} {flags.dtype}",
    )
    return flags.astype(bool)


def rms_error(found: Any, truth: Any, where: Bools) -> float:
    """The RMS angle between attitudes, or distance between vectors, `where` a tracker sees."""
    is_attitude = isinstance(found, QuaternionSeries)
    error = found.error_from(truth) if is_attitude else found - truth
    what = "attitude" if is_attitude else "result"
    expect(error.valid[where].all(), f"the {what} is invalid where a tracker sees")
    return float(np.sqrt(np.mean(np.sum(error.values[where] ** 2, axis=1))))


def error_ratios(error: VectorSeries[Any], covariance: TensorSeries[Any]) -> Floats:
    """The real error over the formal one, about the three principal axes, in rising order."""
    both = error.valid & covariance.valid
    roots = np.linalg.cholesky(covariance.values[both])
    white = np.linalg.solve(roots, error.values[both, :, None])[..., 0]
    return np.sqrt(np.abs(np.linalg.eigvalsh(white.T @ white / len(white))), dtype=float)


def expect_covariance(case: str, covariance: TensorSeries[Any]) -> None:
    """It is symmetric, positive and in rad²."""
    matrices = covariance.values[covariance.valid]
    symmetric = np.allclose(
        matrices, matrices.swapaxes(1, 2), atol=1e-6 * np.abs(matrices).max(initial=0)
    )
    acceptable = (
        symmetric and covariance.unit == "rad2" and np.all(np.linalg.eigvalsh(matrices) > 0)
    )
    expect(acceptable, f"with {case}: the covariance must be symmetric, positive, and in rad²")
