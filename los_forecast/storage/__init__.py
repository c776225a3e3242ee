"""Where fitted models are kept: folders with their cards, earlier versions, and the registry."""
