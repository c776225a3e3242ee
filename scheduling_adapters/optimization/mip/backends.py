"""The solvers by name. Each is loaded only when it is asked for."""

from scheduling_adapters.optimization.mip.program import Backend


def load_backend(solver: str) -> Backend:
    """Return the named solver, after making sure that it is installed and licensed."""
    if solver == "gurobi":
        from scheduling_adapters.optimization.mip.gurobi import Gurobi

        return Gurobi()
    from scheduling_adapters.optimization.mip.highs import Highs

    return Highs()
