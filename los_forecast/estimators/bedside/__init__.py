"""The second stage: the remaining stay, from what was known at the bedside each morning."""
