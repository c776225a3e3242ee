"""A solve function for each policy, and the steps that they share."""
