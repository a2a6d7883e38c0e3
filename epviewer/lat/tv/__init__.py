"""The estimator that deconvolves electrograms with total variation (Abdi et al. 2019)."""
