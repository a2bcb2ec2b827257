"""The words, tables and figures of each section. Matplotlib loads with the first figure."""
