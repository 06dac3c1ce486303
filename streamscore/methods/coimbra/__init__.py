"""Coimbra et al. (1994): a Kohonen map of a rodent's states, learnt without labels."""

STAGER = "CoimbraStager"
FEATURE_SETS = {"coimbra": "SPECTRUM", "coimbra_emg": "INTEGRAL"}
