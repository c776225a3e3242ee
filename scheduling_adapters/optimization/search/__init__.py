"""The compiled local search. Importing its modules loads numba, so do that only to solve."""
