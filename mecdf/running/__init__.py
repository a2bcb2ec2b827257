"""Running a job in a process of its own, which a time limit or an interruption can end."""
