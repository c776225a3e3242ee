"""``los rollback``."""

from los_forecast.cli import options


def rollback(model: options.Model) -> None:
    """Go back to the model that the last promotion replaced."""
    from los_forecast import promotion

    restored = promotion.rollback(model)
    print(f"{model} is {restored.model_id_} again.")
    print(restored.summary_)
