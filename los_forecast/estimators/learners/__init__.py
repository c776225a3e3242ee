"""The trees, linear fits and other parts that the models are built from."""
