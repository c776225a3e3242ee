"""Mixed-integer programs: how they are written down, and the solvers that take them."""
