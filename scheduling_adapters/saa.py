"""Equally likely scenarios, for sample average approximation as in the paper's two RSOs."""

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
) -> Ints:
    """Return sampled total stays in days, of shape ``(n_traces, n_cases)``.

    Conservative-RSO's scenarios are Standard-RSO's, raised to at least the point forecast.
    Stratified ones are a Latin hypercube: each case's stays spread evenly over its distribution.
    """
    return sampler.sample(n_traces, conservative=conservative, seed=seed, stratified=stratified)
