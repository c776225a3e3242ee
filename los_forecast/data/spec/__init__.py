"""The spec: which column of a hospital's export means what."""

from los_forecast.data.spec.definition import Spec, SpecLike, as_spec

__all__ = ["Spec", "SpecLike", "as_spec"]
