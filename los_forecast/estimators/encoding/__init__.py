"""From the feature columns of a table to the arrays that models learn from."""
