"""The ``los`` command. Each module parses, calls the library and prints, and imports it late."""
