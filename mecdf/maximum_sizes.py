"""Sizes past which a request is refused at once. Those of files are in `mecdf.files`."""

MAX_GRID_POINTS = 100_000
MAX_LAMBDAS = 100
MAX_SIMULATIONS = 100_000
MAX_RANDOM_DRAWS = 10**11
MAX_JOINT_UNITS = 20_000
MAX_REPLICATE_CELLS = 200_000_000
MAX_DOMAINS = 1_000
MAX_ERROR_LABELS = 100
MAX_COVARIATE_TERMS = 60
LARGEST_MAGNITUDE = 1e100  # of a value or weight, so that its square cannot overflow
