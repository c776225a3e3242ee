"""The case table: finding its columns, parsing and checking them, and drafting its spec."""
