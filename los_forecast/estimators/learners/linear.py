"""Linear models, kept as their coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import logit

from los_forecast._support.arrays import Bools, Floats
from los_forecast._support.storable import storable
from los_forecast.estimators.encoding.features import Features
from los_forecast.estimators.encoding.matrices import LinearMatrix


@storable
@dataclass(frozen=True, eq=False)
class Lines:
    """One linear function of the features per output.

    Attributes
    ----------
    slopes : ndarray of shape (n_columns, n_outputs)
    intercepts : ndarray of shape (n_outputs,)
    """

    matrix: LinearMatrix
    slopes: Floats
    intercepts: Floats

    def predict(self, features: Features) -> Floats:
        values: Floats = self.matrix.build(features) @ self.slopes + self.intercepts
        return values


def fit_logistic(matrix: sparse.csr_array, labels: Bools, l2: float) -> tuple[Floats, float]:
    """Return the slopes and intercept of a ridge logistic regression, even if labels are alike."""
    if labels.all() or not labels.any():
        return np.zeros(matrix.shape[1]), float(logit((labels.sum() + 0.5) / (len(labels) + 1)))
    from sklearn.linear_model import LogisticRegression

    # Against the default penalty of 1, weights say the same in every version of scikit-learn.
    weights = np.full(len(labels), 1 / l2)
    fitted = LogisticRegression(max_iter=2_000).fit(matrix, labels, sample_weight=weights)
    return fitted.coef_[0], float(fitted.intercept_[0])
