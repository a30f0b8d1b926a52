"""How many cosmic rays despike removes from simulated series, and what else it changes."""

import numpy as np
import purespec as ps

SEEDS = range(10)
NOISE = 0.2
SPIKES_PER_SERIES = 30


def main():
    clean = [ps.datasets.simulate_reaction(noise=NOISE, seed=seed).series.data for seed in SEEDS]
    changed = sum(np.count_nonzero(ps.despike(data) != data) for data in clean)
    print(f"without spikes: {changed} of {sum(data.size for data in clean):,} values changed")
    print("height / noise   width   removed")
    for height in (10, 20, 100, 10_000):
        for shape in ([1.0], [0.5, 1.0, 0.7]):
            removed = [
                share_removed(data, height * NOISE * np.array(shape), i) for i, data in enumerate(clean)
            ]
            print(f"{height:14} {len(shape):7} {np.mean(removed):9.1%}")


def share_removed(clean, spike, seed):
    """A spike counts as removed if less than five times the noise is left of it."""
    rng = np.random.default_rng(seed)
    rows = rng.choice(len(clean), (SPIKES_PER_SERIES, 1), replace=False)
    channels = rng.integers(0, clean.shape[1] - len(spike), rows.shape) + np.arange(len(spike))
    spiked = clean.copy()
    spiked[rows, channels] += spike
    left = np.abs(ps.despike(spiked) - clean)[rows, channels]
    return np.mean(left.max(axis=1) < 5 * NOISE)


if __name__ == "__main__":
    main()
