"""Many jobs from one file: reading it, running what is missing, and summing up."""
