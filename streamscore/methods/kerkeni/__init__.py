"""Kerkeni et al. (2005): relative band powers and a perceptron."""

STAGER = "KerkeniStager"
FEATURE_SETS = {"kerkeni": "SHARES"}
