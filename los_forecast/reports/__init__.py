"""Self-contained HTML pages and their charts. They take plain data and know no result class."""
