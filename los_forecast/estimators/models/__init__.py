"""Every model that a user can name, and the wrapper for a user's own estimator."""
