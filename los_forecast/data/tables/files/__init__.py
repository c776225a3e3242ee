"""File formats: opening each as a table of cells, and writing a copy with some cells entered."""
