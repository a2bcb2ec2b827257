"""Processor time of record-based prediction intervals, and their misses at a fixed length.

python benchmarks/records.py
"""

import sys
import time

import numpy as np

from mecdf.companions import records

SECONDS_ALLOWED = 1.0
WAITS = {
    "3 records, waits 2 and 9": [2, 9],
    "8 records, waits 1 to 900": [1, 3, 8, 30, 120, 400, 900],
    "8 records, waits 100 to 700": [100, 200, 300, 400, 500, 600, 700],
    "20 records, waits 1 to 262,144": [2**i for i in range(19)],
}
TARGETS = [(20, 12), (1000, 1), (1000, 500), (1000, 1000), (1000, None), (10**6, None)]


def seconds(found, size, rank, conditional):
    start = time.process_time()
    records.predict(found, size, rank=rank, conditional=conditional)
    return time.process_time() - start


def fixed_length_misses(length=100, future_size=20, runs=5000):
    """How often the future maximum is below and above a 95% interval: trailing ignored, used."""
    rng, levels = np.random.default_rng(2016), []
    while len(levels) < runs:
        found = records.extract(rng.exponential(size=length))
        if len(found) < 2:
            continue
        first, last = found.values[[0, -1]]
        observed = (rng.exponential(size=future_size).max() - first) / (last - first)
        pivots = (
            records.Pivot(future_size, rank=future_size, waits=found.waits, trailing=trailing)
            for trailing in (0, found.trailing)
        )
        levels.append([pivot.cdf(observed) for pivot in pivots])
    return np.mean([np.less(levels, 0.025), np.greater(levels, 0.975)], axis=1).T


def main():
    worst = 0.0
    for name, waits in WAITS.items():
        found = records.Records(np.arange(len(waits) + 1), waits=waits)
        slowest = max(seconds(found, *target, kind) for target in TARGETS for kind in (True, False))
        worst = max(worst, slowest / SECONDS_ALLOWED)
        print(f"{name:32} slowest interval: {slowest / SECONDS_ALLOWED:.2f} of the second allowed")
    ignored, used = fixed_length_misses()
    for name, (below, above) in {"ignored": ignored, "used": used}.items():
        print(f"fixed length, trailing values {name}: {below:.1%} below, {above:.1%} above")
    return int(worst > 1 or np.abs(used - 0.025).max() > 0.007)


if __name__ == "__main__":
    sys.exit(main())
