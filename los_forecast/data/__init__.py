"""Case tables and observations: specs, reading and checking, and the synthetic example."""

from los_forecast.data.cases.provenance import name_rows, source_name
from los_forecast.data.cases.reading import read_cases, read_every_row, spec_of
from los_forecast.data.cases.roles import surgeon_label
from los_forecast.data.observations import read_observations
from los_forecast.data.spec import Spec
from los_forecast.data.tables.labels import category_label

__all__ = [
    "Spec",
    "category_label",
    "name_rows",
    "read_cases",
    "read_every_row",
    "read_observations",
    "source_name",
    "spec_of",
    "surgeon_label",
]
