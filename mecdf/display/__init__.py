"""What a person sees of the work: numbers in words, a result in a notebook, and progress."""
