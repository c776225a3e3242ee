"""Any file to typed cells, and back. Nothing here knows of surgery."""
