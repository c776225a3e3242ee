"""From a solved problem to a plan, its page and its exports."""
