"""Wang et al.: Cauchy densities and a recursive Bayes filter."""

STAGER = "WangStager"
FEATURE_SETS = {
    "wang_central": "CENTRAL",
    "wang_alpha": "ALPHA",
    "wang_spoilt": "SPOILT",
    "wang_eyes": "EYES",
    "wang_chin": "CHIN",
}
