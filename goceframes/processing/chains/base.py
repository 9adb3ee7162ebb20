"""What all chains share: inserted steps, equality, and runs that stop and go on."""

import html
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, ClassVar, Literal, Self, TypeAlias, TypeVar

import attrs
import numpy as np

from goceframes._values.records import Record, html_table
from goceframes._work import report, task
from goceframes.errors import FrameMismatchError, InputError, unknown, warn
from goceframes.frames import CRF, GRF
from goceframes.numerics.arrays import Bools
from goceframes.processing.protocols import Step
from goceframes.processing.results.gradient import AngularMotion, AttitudeEstimate, Combination
from goceframes.processing.settings.chain import same_settings, settings_text
from goceframes.quality import Findings, collecting
from goceframes.quality.flags import require_added_bits
from goceframes.rotation import Rotation
from goceframes.sensors import (
    Accelerations,
    CalibrationSet,
    Spacecraft,
    TrackerAttitude,
    TrackerReadings,
)
from goceframes.series import FlagSeries, Series, TensorSeries
from goceframes.units import Quantity, scalar

T = TypeVar("T")

_WORK = "Processing"
_COSTS = {"screened": 1, "combined": 1, "resampled": 2, "proxy": 2, "rates": 2, "attitude": 2}
_COSTS |= {"alignment": 3, "smoothed": 3}
"""The rough shares of the stages in a run's time. The others take next to none."""


StageName: TypeAlias = Literal[
    "readings", "gyro", "screened", "alignment", "smoothed", "combined", "shaken", "outliers",
    "cleaned", "resampled", "irf_to_crf", "proxy", "accelerations", "irf_to_grf", "rates",
    "attitude", "gradients", "quality",
]  # fmt: skip
"""The names in any chain's `STAGES`, so that a type checker finds a misspelt one."""


def offers(method: str, *, optional: bool = False) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for a step."""

    def check(_: Any, field: Any, step: Any) -> None:
        if step is None and optional:
            return
        if isinstance(step, type) or not callable(getattr(step, method, None)):
            raise InputError(f"{field.name} must be an object with .{method}(...), not {step!r}")

    return check


def margin_of(step: object, interval: Quantity) -> float:
    """The seconds that a step looks to either side, at this sampling interval."""
    stated: Any = getattr(step, "time_margin", "0 s")
    what = f"the time_margin of {type(step).__name__}"
    seconds = scalar(stated(interval) if callable(stated) else stated, "s", what)
    if seconds < 0:
        raise InputError(f"{what} must not be negative, but is {seconds:g} s")
    return seconds


@attrs.frozen
class Inserted:
    """A step of your own, and the stage after which it runs."""

    step: Any = attrs.field(validator=offers("apply"))
    after: str


class Checkpoint(Mapping[str, Any]):
    """The stages of a run so far, as attributes or by name. Pass it as `start` to go on from it.

    It can be pickled. It remembers the inputs and the steps behind each stage, so a later run
    takes over only those stages that it would compute in the same way.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="5 min").run()
        >>> inputs = flight.measurements, flight.calibration
        >>> early = goce.chain().stages(*inputs, until="cleaned")
        >>> early
        <Checkpoint: readings, screened, filled, shaken, outliers, cleaned>
        >>> product = goce.chain().run(*inputs, start=early)
    """

    # The stages that have one type in every chain. Each exists only once it has been computed.
    readings: tuple[TrackerReadings[Any], ...]
    screened: tuple[TrackerReadings[Any], ...]
    resampled: tuple[TrackerAttitude[Any], ...]
    combined: Combination[Any]
    shaken: Accelerations
    outliers: Bools
    cleaned: Accelerations
    irf_to_crf: Combination[CRF]
    proxy: AngularMotion[GRF] | None
    accelerations: Accelerations
    irf_to_grf: Combination[GRF]
    rates: AngularMotion[GRF]
    attitude: AttitudeEstimate[GRF]
    gradients: TensorSeries[GRF]
    quality: FlagSeries

    def __init__(
        self,
        values: Mapping[str, Any],
        origins: Mapping[str, Any],
        found: Mapping[str, Findings] | None = None,
    ) -> None:
        self._values, self._origins, self._found = dict(values), dict(origins), dict(found or {})

    @property
    def findings(self) -> Findings:
        """Those of the chain's input, and what these stages have reported."""
        return sum(filter(None, self._found.values()), Findings())

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._values:
            known = ", ".join(self) if "_values" in vars(self) else "none"
            raise AttributeError(f"there is no stage {name!r} yet; those so far are: {known}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._values if not name.startswith("_"))

    def __len__(self) -> int:
        return len(list(iter(self)))

    def __repr__(self) -> str:
        return f"<Checkpoint: {', '.join(self)}>"


@attrs.frozen(eq=False, kw_only=True)
class Context:
    """What an inserted step may look at.

    Attributes:
        measurements: The chain's input: `Measurements`, or `Telemetry` in the other chains.
        stages: Those before this one, as later steps see them.
        spacecraft: The chain's trackers, and its gyro if it has one.
        calibration: In a `GradientChain`.
    """

    measurements: Any
    stages: Checkpoint
    spacecraft: Spacecraft[Any]
    calibration: CalibrationSet | None = None


def _inserted(steps: Iterable[Inserted]) -> tuple[Inserted, ...]:
    return tuple(steps)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Chain:
    """A frozen record of steps. Replace one with `attrs.evolve`, and add one with `with_step`.

    Attributes:
        inserted: The steps that were added, in that order.
    """

    STAGES: ClassVar[tuple[str, ...]]

    inserted: tuple[Inserted, ...] = attrs.field(default=(), converter=_inserted)

    def __attrs_post_init__(self) -> None:
        for one in self.inserted:
            if not isinstance(one, Inserted):
                raise InputError(f"add {one!r} with .with_step(step, after=...)")
            if one.after not in self.STAGES:
                raise unknown("stage", one.after, self.STAGES)

    def with_step(self, step: Step, *, after: StageName) -> Self:
        """The chain with ``step.apply(value, context)`` called on the stage named `after`.

        The result replaces that stage, and must be of the same kind, frames and epochs. Steps
        after the same stage run in the order of adding.

        Examples:
            >>> from goceframes.missions import goce
            >>> from goceframes.simulation import GoceSimulator
            >>> class SkipFirstMinute:
            ...     def apply(self, gradients, context):
            ...         return gradients.masked(gradients.epochs.elapsed >= 60)
            >>> chain = goce.chain().with_step(SkipFirstMinute(), after="gradients")
            >>> flight = GoceSimulator(duration="5 min").run()
            >>> print(chain.stages(flight.measurements, flight.calibration).gradients.valid.sum())
            240
        """
        return attrs.evolve(self, inserted=(*self.inserted, Inserted(step, after)))

    def __eq__(self, other: object) -> bool:
        return same_settings(self, other) if type(other) is type(self) else NotImplemented

    def _summary(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__} for {self._summary()}\n{settings_text(self, sensors=False)}"

    def _repr_html_(self) -> str:
        added = {
            name: [one.step for one in self.inserted if one.after == name] for name in self.STAGES
        }
        flow = [
            " + ".join([name, *(type(step).__name__ for step in steps)])
            for name, steps in added.items()
        ]
        fields = (field.name for field in attrs.fields(type(self)) if "step" in field.metadata)
        rows = [("stages", " → ".join(flow))]
        rows += [(name, type(getattr(self, name)).__name__.removesuffix("Type")) for name in fields]
        settings = f"<pre>{html.escape(settings_text(self, sensors=False))}</pre>"
        title = f"{type(self).__name__} for {self._summary()}"
        return f"{html_table(title, rows)}<details><summary>settings</summary>{settings}</details>"


class _StopError(Exception):
    """The stage that was asked for is there."""


class Run:
    """One pass through a chain. It calls the inserted steps, and takes over stored stages."""

    def __init__(
        self,
        chain: Chain,
        until: str | None,
        start: Checkpoint | None,
        *,
        keep: bool = True,
        **context: Any,
    ) -> None:
        """Without `keep`, no later run will start from this one."""
        self._keep = keep
        if until is not None and until not in chain.STAGES:
            raise unknown("stage", until, chain.STAGES)
        if start is not None and not isinstance(start, Checkpoint):
            raise InputError("start must be what .stages(..., until=NAME) returned")
        self._chain, self._until, self._context = chain, until, context
        self._start = Checkpoint({}, {}) if start is None else start
        self._values: dict[str, Any] = {}
        self._origins: dict[str, Any] = {}
        self._found: dict[str, Findings] = {}
        if "measurements" in context:
            self._found[""] = context["measurements"].findings
        self._all_stored = True

    def through(self, flow: Callable[["Run"], object]) -> Checkpoint:
        """Follow `flow`, which calls `stage` for each stage in turn."""
        names = self._chain.STAGES
        names = names[: names.index(self._until or names[-1]) + 1]
        with suppress(_StopError), task(_WORK, sum(_COSTS.get(name, 0) for name in names)):
            flow(self)
        return self.so_far()

    def so_far(self) -> Checkpoint:
        """The stages that have been passed."""
        return Checkpoint(self._values, self._origins, self._found)

    def stage(self, name: str, compute: Callable[..., T], *inputs: Any, uses: Any = ()) -> T:
        """``compute(*inputs)``, then the steps after it. `uses` are the settings that it reads."""
        steps = [one.step for one in self._chain.inserted if one.after == name]
        origin = (*inputs, *(self._context.values() if steps else ())), (uses, steps)
        stored = self._is_stored(name, *origin)
        if self._keep:  # before the steps run: a step, or an array in it, may be changed later
            origin = origin[0], _snapshot(origin[1])
        if stored and (self._all_stored or not steps):
            value, self._found[name] = self._start[name], self._start._found[name]
        else:
            with collecting() as reported:
                self._all_stored, value = False, compute(*inputs)
                for step in steps:
                    value = self._applied(step, name, value)
            self._found[name] = reported.findings
        self._values[name], self._origins[name] = value, origin
        report(_WORK, _COSTS.get(name, 0))
        if name == self._until:
            raise _StopError
        result: T = value
        return result

    def _is_stored(self, name: str, inputs: tuple[Any, ...], settings: Any) -> bool:
        if name not in self._start._origins:
            return False
        before, used = self._start._origins[name]
        return same_settings(used, settings, exactly=True) and _same(before, inputs)

    def _applied(self, step: Any, name: str, value: Any) -> Any:
        title = f"{type(step).__name__}.apply, after {name!r}"
        if value is None:
            warn(f"{title}, is not called: this run has no such stage")
            return value
        if isinstance(value, np.ndarray):
            value = value.copy()
        try:
            result = step.apply(
                value, Context(stages=Checkpoint(self._values, {}, self._found), **self._context)
            )
        except Exception as error:
            error.add_note(f"in {title}")
            raise
        result = tuple(result) if isinstance(result, list) else result
        try:
            require_same_kind(value, result)
        except InputError as error:
            raise type(error)(f"{title}, must return what it is given: {error}") from error
        return result


def _snapshot(settings: Any) -> Any:
    try:
        return deepcopy(settings)
    except Exception:  # a user's step may hold anything; its stage is then never taken over
        return None


def _same(a: Any, b: Any) -> bool:
    if a is b:
        return True
    if isinstance(a, tuple):
        return isinstance(b, tuple) and len(a) == len(b) and all(map(_same, a, b))
    return np.array_equal(a, b) if isinstance(a, np.ndarray) else bool(a == b)


def require_same_kind(given: Any, result: Any) -> None:
    """Raise unless the two agree in kind, frames, units and epochs, in all their parts."""
    if not isinstance(result, type(given)):
        raise InputError(f"it gave {type(result).__name__} for {type(given).__name__}")
    if isinstance(given, FlagSeries):
        require_added_bits(given.bits, result.bits)
        given = FlagSeries(given.epochs, given.values, bits=result.bits)
    if isinstance(given, Series):
        given.require_like(result)
        if not np.array_equal(given.epochs.nanoseconds, result.epochs.nanoseconds):
            raise InputError(
                f"it gave {result.epochs!r} for {given.epochs!r}; to leave samples out, "
                "make them invalid with .masked"
            )
    elif isinstance(given, Rotation):
        if (given.source, given.target) != (result.source, result.target):
            raise FrameMismatchError(f"it gave {result!r} for {given!r}; keep the trackers' order")
    elif isinstance(given, np.ndarray):
        if (given.shape, given.dtype) != (result.shape, result.dtype):
            raise InputError(
                f"it gave {result.shape} {result.dtype} for {given.shape} {given.dtype}"
            )
    elif isinstance(given, tuple):
        if len(given) != len(result):
            raise InputError(f"it gave {len(result)} parts for {len(given)}")
        for pair in zip(given, result, strict=True):
            require_same_kind(*pair)
    elif isinstance(given, Record):
        for field in attrs.fields(type(given)):  # type: ignore[arg-type]
            ours, theirs = getattr(given, field.name), getattr(result, field.name)
            if isinstance(ours, Record | np.ndarray) and theirs is not None:
                require_same_kind(ours, theirs)
