"""What `rotate_gradients` takes and returns."""

from collections.abc import Mapping
from typing import Generic, Self

import attrs
import numpy as np

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.frames import GRF, IRF, ITRF, require
from goceframes.processing.results.gradient import GRADIENT_QUALITY, Product
from goceframes.processing.results.parts import SeriesRecord
from goceframes.quality.findings import Findings
from goceframes.rotation import B
from goceframes.series import FlagSeries, QuaternionSeries, TensorSeries, VectorSeries

ROTATION_QUALITY = {"filter_edge": 16, "no_orbit": 17, "no_attitude": 18}
"""The bits that the rotation adds to a product's `quality`."""


@attrs.frozen(eq=False, slots=False, kw_only=True)
class MeasuredGradients(Record):
    """The part of a product that the rotation needs. `attitude` may have epochs of its own.

    Attributes:
        interpolated: Where outliers were replaced. It counts only if there is no `quality`.
        settings: The chain that made the gradients, as the text of a settings file.
        source: The file that they come from, for messages.
        findings: Those of the product, which the result inherits.
    """

    gravity_gradient: TensorSeries[GRF]
    attitude: QuaternionSeries[IRF, GRF]
    quality: FlagSeries | None = None
    interpolated: FlagSeries | None = None
    settings: str = ""
    source: str = ""
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    def __attrs_post_init__(self) -> None:
        remedy = "give gradients and an attitude as the chain returns them"
        require(self.gravity_gradient.frame, GRF, "the frame of gravity_gradient", remedy)
        require(self.attitude.source, IRF, "the source frame of the attitude", remedy)
        require(self.attitude.target, GRF, "the target frame of the attitude", remedy)
        self.gravity_gradient.require_unit("s^-2", "a gravity gradient")
        for flags in (self.quality, self.interpolated):
            if flags is not None:
                self.gravity_gradient.require_epochs(flags)

    @classmethod
    def from_product(cls, product: Product) -> Self:
        """The gradients, the attitude and the flags of a chain's `product`."""
        replaced = None
        if product.interpolated is not None:
            replaced = FlagSeries(product.epochs, product.interpolated, bits={"interpolated": 0})
        return cls(
            gravity_gradient=product.gravity_gradient,
            attitude=product.attitude,
            quality=product.quality,
            interpolated=replaced,
            settings=product.settings,
            findings=product.findings,
        )

    def flags(self) -> FlagSeries:
        """`quality`, or what can be known without it. An invalid word is a ``large_error``."""
        gradient, bits = self.gravity_gradient, GRADIENT_QUALITY
        words = (~gradient.valid).astype(np.int64) << bits["no_gradient"]
        if self.quality is not None:
            words |= np.where(self.quality.valid, self.quality.words, 1 << bits["large_error"])
            return FlagSeries(gradient.epochs, words, bits=self.quality.bits)
        if self.interpolated is not None:
            words[self.interpolated.values > 0] |= 1 << bits["outlier"]
        return FlagSeries(gradient.epochs, words, bits=bits)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class RotatedGradients(SeriesRecord, Generic[B]):
    """Gradients in another frame, with a row for each of the products' epochs.

    Attributes:
        residual: `gravity_gradient` minus the model, which is all that was measured in it.
        position: Where the satellite was.
        quality: The products' flags, and ``filter_edge``, ``no_orbit`` and ``no_attitude``.
        provenance: The model, the filter and the products' settings, as a file states them.
        findings: Those of the products, and what the rotation has found.
    """

    gravity_gradient: TensorSeries[B]
    residual: TensorSeries[B]
    position: VectorSeries[ITRF]
    quality: FlagSeries
    provenance: Mapping[str, str | int | float] = attrs.Factory(dict)
    findings: Findings = attrs.field(factory=Findings, converter=Findings, kw_only=True)

    @property
    def epochs(self) -> Epochs:
        """The gradiometer's epochs."""
        return self.gravity_gradient.epochs

    def __repr__(self) -> str:
        good = np.count_nonzero(self.quality.values == 0)
        counts = f"{len(self.epochs)} epochs, {good} unflagged"
        return f"<RotatedGradients in {self.gravity_gradient.frame}: {counts}, {self.epochs}>"
