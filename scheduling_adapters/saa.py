"""Equally likely scenarios, for sample average approximation as in the paper's RSO.

RSO stands for rolling stochastic optimization, which has a standard and a conservative form.
"""

from los_forecast._support.arrays import Ints
from los_forecast.sampler import Sampler

__all__ = ["scenarios"]


def scenarios(
    sampler: Sampler,
    n_traces: int = 10,
    *,
    conservative: bool = False,
    seed: int = 0,
    stratified: bool = False,
    correlated: bool = False,
) -> Ints:
    """Return sampled total stays in days, of shape ``(n_traces, n_cases)``.

    With ``conservative``, each sampled stay is raised to at least the point forecast. With
    ``stratified``, each case's stays spread evenly over its distribution (a Latin hypercube). With
    ``correlated``, the stays of a scenario rise and fall together, as they did in training.
    """
    return sampler.sample(
        n_traces, conservative=conservative, seed=seed, stratified=stratified, correlated=correlated
    )
