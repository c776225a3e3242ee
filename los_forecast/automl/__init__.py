"""H2O AutoML as one more contender in a comparison. Its models are never saved."""
