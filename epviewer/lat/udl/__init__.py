"""The estimator that fits uniform-double-layer wavefronts (after Alcaine et al. 2016)."""
