"""Memory for a million rows in 1,000 domains, as a multiple of that for the same rows in 10."""

import subprocess
import sys

PROGRAM = """
import resource, sys, warnings
import numpy as np, pandas as pd, mecdf
rng, rows, labels = np.random.default_rng(0), 1_000_000, int(sys.argv[1])
data = pd.DataFrame(
    {"x": rng.normal(size=rows), "w": rng.uniform(1, 9, rows), "g": rng.integers(labels, size=rows)}
)
warnings.simplefilter("ignore", mecdf.MecdfWarning)
result = mecdf.estimate(data, value="x", weight="w", by="g", error_sd=0.4, grid=[-1, 0, 1])
assert len(result.to_frame()) == 3 * labels
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""

few, many = (
    int(subprocess.check_output([sys.executable, "-c", PROGRAM, count])) for count in ("10", "1000")
)
print(f"1,000 domains take {many / few:.1f} times the peak memory of 10 ({many / 1024:,.0f} MB)")
sys.exit(int(many > 3 * few))
