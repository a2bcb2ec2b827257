"""One analysis of one file: its specification, and the steps from table to results.

The command, the report notebook and batch files all stand on this package. It is not public.
"""
