"""From a case table to a batch problem, and from its solution to a plan and its report."""
