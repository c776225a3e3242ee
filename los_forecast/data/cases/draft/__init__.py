"""Drafting a spec from the files that it is to describe."""

from los_forecast.data.cases.draft.text import draft_spec

__all__ = ["draft_spec"]
