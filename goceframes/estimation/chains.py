"""Several chains' gradients side by side, on the epochs that are good in all of them."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import IO, Any

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.earth import GravityModel, Orbit, SphericalHarmonics
from goceframes.errors import InputError
from goceframes.estimation.bridged_spectrum import LOWEST, EvenGrid
from goceframes.estimation.gravity.estimator import GravityEstimator
from goceframes.frames import ITRF
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.processing import MeasuredGradients, Product
from goceframes.processing.reframing.filtered import filters_in
from goceframes.processing.reframing.track import track_of
from goceframes.quality.findings import Finding, Findings, collecting, inherit, report
from goceframes.signals.spectrum import Spectrum
from goceframes.units import Quantity, QuantityLike, magnitude, quantity

Products = Product | MeasuredGradients | Iterable[Product | MeasuredGradients]

BANDS = ("0.2 mHz", "1 mHz"), ("1 mHz", "5 mHz"), ("5 mHz", "100 mHz")
"""For GOCE, up to about degree 5, from there to 27, and the measurement band."""

_QUANTITIES = "trace", "xx", "yy", "zz", "xz"
_SAME_EPOCH = 1_000_000
"""In nanoseconds: more than files round their time tags by, and far less than a step."""


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class ChainScore(Record):
    """How one chain did in `compare_chains`.

    Attributes:
        good_epochs: How many epochs are valid and without a flag in this chain's own products.
        spectra: The spectrum of the "trace" and, with a model, those of "xx", "yy", "zz" and "xz"
            minus the model's.
        field: The quick-look gravity field with its formal errors, if a degree was given.
        findings: The doubts about its products, and what the comparison has found.
    """

    good_epochs: int
    spectra: Mapping[str, Spectrum]
    field: SphericalHarmonics | None = None
    findings: Findings = attrs.field(factory=Findings, converter=Findings)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class ChainComparison(Record):
    """The result of `compare_chains`.

    Attributes:
        chains: Each chain's score, by its name. Ratios refer to the first.
        epochs: How many epochs any of the chains has.
        common_epochs: How many are good in all. The spectra and the fields rest on these alone.
        bands: A row for each band with its two ends, cut to what the spectra cover.
        model: The gravity model that the residuals and the fields refer to, if any.
        notes: Sentences on what the figures rest on.
    """

    chains: Mapping[str, ChainScore]
    epochs: int
    common_epochs: int
    bands: Quantity
    model: GravityModel | None = None
    notes: tuple[str, ...] = ()

    def levels(self, of: str = "trace") -> dict[str, Quantity]:
        """Each chain's spectral level in each of the bands, `of` the trace or of a component."""
        return {
            name: quantity([s.level(band).m_as("mE/Hz^0.5") for band in self.bands], "mE/Hz^0.5")
            for name, s in self.spectra(of).items()
        }

    def spectra(self, of: str = "trace") -> dict[str, Spectrum]:
        """Each chain's spectrum `of` the "trace", or of "xx", "yy", "zz" or "xz" minus a model."""
        if of not in (known := next(iter(self.chains.values())).spectra):
            remedy = "; residuals need an orbit and a model" * (self.model is None)
            raise InputError(f"there are spectra of {', '.join(known)}, not of {of!r}{remedy}")
        return {name: score.spectra[of] for name, score in self.chains.items()}

    def corrections(self) -> dict[str, SphericalHarmonics]:
        """Each chain's field minus the model: its error, where the model is the better of them."""
        if not isinstance(self.model, SphericalHarmonics):
            return {}
        return {
            name: score.field.minus(self.model.resized(score.field.degree))
            for name, score in self.chains.items()
            if score.field is not None
        }

    def __repr__(self) -> str:
        return f"<ChainComparison of {', '.join(self.chains)}: {self.common_epochs} common epochs>"


def compare_chains(
    chains: Mapping[str, Products],
    orbit: Orbit[Any] | None = None,
    model: GravityModel | None = None,
    *,
    degree: int | None = None,
    bands: Sequence[QuantityLike] = BANDS,
) -> ChainComparison:
    """Set the gradients that several chains made of one flight side by side.

    Only the epochs that are good in all chains count, so that none wins by flagging its worst.
    The products are taken one at a time, and wait in a temporary file.

    Args:
        chains: By each chain's name, its product or several, such as `io.read_gradients` gives.
        orbit: The satellite's, in ITRF or an inertial frame.
        model: A gravity model. With it and the orbit, the residuals are compared beside the trace.
        degree: If it is given, a `GravityEstimator` fits a field of this degree to each chain.
        bands: The lowest and the highest frequency of each band in which levels are given.

    Examples:
        >>> from goceframes.estimation import compare_chains
        >>> from goceframes.missions import goce
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="1 h").run()
        >>> chains = {"note": goce.chain(), "robust": goce.robust_chain()}
        >>> inputs = flight.measurements, flight.calibration
        >>> products = {name: chain.run(*inputs) for name, chain in chains.items()}
        >>> levels = compare_chains(products, bands=[("5 mHz", "100 mHz")]).levels("trace")
        >>> bool(levels["robust"][0] < levels["note"][0])
        True
    """
    if not isinstance(chains, Mapping) or not chains:
        raise InputError('give the chains by their names, as in {"old": product, "new": other}')
    if (orbit is None) != (model is None):
        raise InputError("residuals need both an orbit and a gravity model; give both or neither")
    if degree is not None and not isinstance(model, SphericalHarmonics):
        raise InputError("a degree needs an orbit, and a model of spherical harmonics; give both")
    estimator = None if degree is None else GravityEstimator(degree=degree)
    asked = _checked(bands)

    with ExitStack() as files:
        stored = [
            _Stored(str(name), files.enter_context(tempfile.TemporaryFile()), orbit, model)
            for name in chains
        ]
        takes = zip(stored, chains.values(), strict=True)
        epochs, common = _shared(one.take(given, whole=bool(degree)) for one, given in takes)
        grid = EvenGrid(common, np.concatenate([chain.jumps for chain in stored]))
        scores = {chain.name: chain.score(common, grid, estimator) for chain in stored}

    frequencies = scores[stored[0].name].spectra["trace"].frequencies.magnitude
    covered = [np.any((frequencies >= low) & (frequencies <= high)) for low, high in asked]
    return ChainComparison(
        chains=scores,
        epochs=epochs,
        common_epochs=len(common),
        bands=quantity(np.clip(asked[covered], frequencies[0], frequencies[-1]), "Hz"),
        model=model,
        notes=tuple(_notes(len(common), epochs, grid, frequencies, asked)),
    )


def _checked(bands: Sequence[QuantityLike]) -> Floats:
    ends = [magnitude(band, "Hz", "a band") for band in bands]
    if not ends or not all(np.shape(band) == (2,) and 0 <= band[0] < band[1] for band in ends):
        raise InputError('give each band as two rising frequencies, as in [("1 mHz", "5 mHz")]')
    return np.array(ends)


def _shared(chains: Iterator[tuple[Ints, Ints]]) -> tuple[int, Ints]:
    """From each chain's times and good times: how many there are, and those good in all."""
    every, common = next(chains)
    for times, good in chains:
        every = _distinct([every, times[~_match(times, every)[0]]])
        common = common[_match(common, good)[0]]
    if not len(common):
        raise InputError("no epoch is good in all chains; give products of the same days and tags")
    return len(every), common


def _match(times: Ints, among: Ints) -> tuple[Bools, Ints]:
    """Which `times` are `among` the rising ones, and the places of those there."""
    places = np.searchsorted(among, times - _SAME_EPOCH)
    found = places < np.searchsorted(among, times + _SAME_EPOCH)
    return found, places[found]


def _distinct(parts: list[Ints]) -> Ints:
    """The times of all `parts`, rising and each once. It empties `parts` to save memory."""
    times = np.concatenate([np.zeros(0, np.int64), *parts])
    parts.clear()
    times.sort()
    return np.delete(times, 1 + np.flatnonzero(np.diff(times) < _SAME_EPOCH))


def _notes(
    common: int, epochs: int, grid: EvenGrid, frequencies: Floats, bands: Floats
) -> Iterator[str]:
    yield (
        f"All chains are judged on the same {common} of {epochs} epochs: those that are good in "
        "every chain. So flagging bad epochs wins nothing here, and leaving them unflagged costs "
        "nothing where another chain flags them; see each chain's share of good epochs."
    )
    if grid.bridged:
        yield (
            f"For the spectra, {grid.bridged} epochs in gaps are bridged, alike in all chains. "
            "Bridges have no noise, so many of them make all levels too low."
        )
    low, high = 1e3 * frequencies[[0, -1]]
    if low > 1.01e3 * bands.min() or high < 1e3 * bands.max():
        yield (
            f"The spectra cover {low:.3g} to {high:.3g} mHz only, and the bands are cut to that."
            + " To reach 0.2 mHz, they need six hours without a long gap or a jump."
            * bool(low > 1.01e3 * LOWEST)
        )


@attrs.define
class _Stored:
    """One chain's products in a temporary file, until it is known which epochs are common.

    `count` is that of its products. Times, such as those of its bias `jumps`, are in nanoseconds.
    """

    name: str
    file: IO[bytes]
    orbit: Orbit[Any] | None
    model: GravityModel | None
    count: int = 0
    good_epochs: int = 0
    jumps: Ints = attrs.field(init=False)
    findings: Findings = attrs.field(init=False)

    def take(self, products: Products, *, whole: bool) -> tuple[Ints, Ints]:
        """Store the trace and the residuals of the `products`, and with `whole` themselves too.

        It returns all their times, and the good ones.
        """
        all_times, good_times, jumps, settings = [], [], [], set()
        with collecting() as said:
            for one in self._measured(products):
                inherit(one.findings.where(level="doubt"), self.name)
                settings.add((one.settings, one.quality is None))
                values, good = self._values(one)
                own, flags = one.gravity_gradient.epochs.nanoseconds, one.flags()
                all_times.append(own)
                good_times.append(own[good])
                if "bias_step" in flags.bits:
                    jumps.append(own[flags.is_set("bias_step")])
                kept = attrs.evolve(one, findings=()) if whole else None
                pickle.dump((own, good, values, kept), self.file, pickle.HIGHEST_PROTOCOL)
            self.count, rows = len(all_times), sum(map(len, all_times))
            times, unflagged, self.jumps = map(_distinct, (all_times, good_times, jumps))
            if not len(unflagged):
                cover = ", and that the orbit covers them" * (self.orbit is not None)
                raise InputError(f"{self.name} has no good epoch; check its products{cover}")
            report(self._remarks(settings, repeated=rows - len(times)))
        self.findings, self.good_epochs = said.findings, len(unflagged)
        return times, unflagged

    def _measured(self, products: Products) -> Iterator[MeasuredGradients]:
        for one in products if isinstance(products, Iterable) else [products]:
            if not isinstance(one, Product | MeasuredGradients):
                raise InputError(
                    f"{self.name}: a {type(one).__name__} is no product; give what a chain's run "
                    "or io.read_gradients returns"
                )
            if len(one.gravity_gradient):
                measured = MeasuredGradients.from_product(one) if isinstance(one, Product) else one
                yield attrs.evolve(measured, source=measured.source or self.name)

    def _values(self, one: MeasuredGradients) -> tuple[Floats, Bools]:
        """The columns of `_QUANTITIES`, and which rows are good."""
        trace, flags = one.gravity_gradient.trace().values[:, None], one.flags()
        if self.orbit is None or self.model is None:
            return trace, flags.words == 0
        track = track_of(one, flags, self.orbit, self.model, ITRF)
        return np.hstack([trace, track.residual]), track.valid & (track.words == 0)

    def _remarks(self, settings: set[tuple[str, bool]], repeated: int) -> Iterator[Finding]:
        if filters := sorted({name for text, _ in settings for name in filters_in(text)}):
            text = (
                f"{self.name} ran {' and '.join(filters)}, which lowers the trace by removing "
                "signal with the noise; judge it by the residuals and the gravity field"
            )
            yield Finding("input_filtered", text, level="doubt")
        if len({text for text, _ in settings}) > 1:
            text = f"the products of {self.name} were made with different settings"
            yield Finding("warning", text, level="warning")
        if any(unflagged for _, unflagged in settings):
            yield Finding(
                "warning", f"{self.name} has no quality flags to say which epochs are bad"
            )
        if repeated:
            text = f"the products of {self.name} overlap; {repeated} repeated epochs count once"
            yield Finding("warning", text, count=repeated, level="warning")

    def _common(self, common: Ints) -> Iterator[tuple[Bools, Ints, Floats, Any]]:
        """For each product, the rows that count, their places in `common`, and what was stored."""
        self.file.seek(0)
        is_open = np.ones(len(common), bool)
        for _ in range(self.count):
            times, good, values, product = pickle.load(self.file)
            counts, places = _match(times, common)
            chosen = good[counts] & is_open[places]
            counts[counts], places = chosen, places[chosen]
            is_open[places] = False
            if len(places):
                yield counts, places, values, product

    def score(self, common: Ints, grid: EvenGrid, estimator: GravityEstimator | None) -> ChainScore:
        """The spectra of the `common` epochs, and their field if there is an `estimator`."""
        field, findings = None, self.findings
        if estimator is not None:
            assert self.orbit is not None
            assert isinstance(self.model, SphericalHarmonics)
            products = (
                attrs.evolve(one, gravity_gradient=one.gravity_gradient.masked(counts))
                for counts, _, _, one in self._common(common)
            )
            estimate = estimator.estimate(products, self.orbit, self.model)
            field, findings = estimate.model, findings + estimate.findings
        columns = grid.blank(1 if self.model is None else len(_QUANTITIES))
        for counts, places, values, _ in self._common(common):
            columns[grid.rows[places]] = values[counts]
        frequencies, density = grid.spectrum(columns)
        spectra = {
            name: Spectrum(quantity(frequencies, "Hz"), levels, "s-2")
            for name, levels in zip(_QUANTITIES, density.T, strict=False)
        }
        return ChainScore(
            good_epochs=self.good_epochs, spectra=spectra, field=field, findings=findings
        )
