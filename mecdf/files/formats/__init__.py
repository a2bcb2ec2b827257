"""A reader for each kind of file. Each finds the names and cells, and converts nothing."""
