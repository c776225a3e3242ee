"""What import-linter's layers cannot see: circles that pass through a package's ``__init__``."""

from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

PACKAGES = ("los_forecast", "scheduling_adapters")


def test_no_import_runs_in_a_circle_even_if_it_is_late_or_only_for_types():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_at_most_ten_loose_modules(package):
    assert len(list((Path(__file__).parents[1] / package).glob("*.py"))) <= 10


@pytest.mark.parametrize(
    "tree", ["los_forecast/data", "los_forecast/estimators", "scheduling_adapters/planning"]
)
def test_a_room_has_at_most_fourteen_modules(tree):
    rooms = [file.parent for file in (Path(__file__).parents[1] / tree).rglob("__init__.py")]
    assert max(len(list(room.glob("*.py"))) for room in rooms) <= 14
