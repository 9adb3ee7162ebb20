# %% [markdown]
# # Your own combiner, beside the two that are built in
#
# A combiner is any object with a `combine` method. This one averages the quaternions,
# and so ignores that a tracker is ten times worse about its boresight.

# %%
import attrs
import numpy as np

from goceframes import QuaternionSeries, TensorSeries
from goceframes.missions import goce
from goceframes.processing import Combination, DirectionCosineCombiner, QuaternionCombiner
from goceframes.simulation import GoceSimulator
from goceframes.testing import check_combiner


class PlainMean:
    def combine(self, trackers):
        like = trackers[0].attitude  # from IRF to the body, with the tracker's bias removed
        total = np.zeros((len(like), 4))
        for tracker in trackers:
            q = np.nan_to_num(tracker.attitude.as_quaternion(order="wxyz"))  # zero where blind
            total += np.where(np.sum(q * total, axis=1, keepdims=True) < 0, -q, q)  # q is also −q
        seen = total.any(axis=1)
        total[seen] /= np.linalg.norm(total[seen], axis=1, keepdims=True)
        attitude = QuaternionSeries(
            like.epochs, total, order="wxyz", source=like.source, target=like.target, valid=seen
        )
        # Only optimal weights earn the covariance that is assumed, so a plain mean states its own.
        seeing = np.array([tracker.attitude.valid for tracker in trackers]).T
        shares = seeing / np.maximum(seeing.sum(axis=1, keepdims=True), 1)
        each = 13e-6**2 * np.linalg.inv([tracker.tracker.weight for tracker in trackers])
        matrices = np.tensordot(shares**2, each, axes=1)
        covariance = TensorSeries(like.epochs, matrices, frame=like.target, unit="rad2", valid=seen)
        return Combination.of(trackers, attitude, sigma0="13 urad", covariance=covariance)


# %% Does it keep to the protocol? This raises an AssertionError with the reason if not.
check_combiner(PlainMean(), strict=True)

# %% In the chain, each combiner's error about x, y and z
flight = GoceSimulator(duration="3 h", blinding=False).run()
for combiner in (PlainMean(), QuaternionCombiner(), DirectionCosineCombiner()):
    chain = attrs.evolve(goce.chain(), combiner=combiner)
    product = chain.run(flight.measurements, flight.calibration)
    assert product.combined_attitude is not None  # only a product from a file may lack it
    error = product.combined_attitude.error_from(flight.truth.attitude).quantity.m_as("urad")
    print(f"{type(combiner).__name__:24} {error.std(axis=0).round(1)} µrad")
