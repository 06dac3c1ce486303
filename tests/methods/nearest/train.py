import numpy as np

from streamscore import Model, Stage, count_priors

from .stager import BANDS, shape

FEATURE_SETS = {}  # beyond the standard ones
EPOCH_SECONDS = 30


def fit(nights, options):
    stages = tuple(stage for stage in Stage if stage != "?" and any(stage in night.expert.stages for night in nights))
    rows = np.concatenate([shape(night.columns(BANDS, "nearest")) for night in nights])
    labels = np.concatenate([night.labels(stages) for night in nights])
    means = np.array([np.nanmean(rows[labels == place], axis=0) for place in range(len(stages))])
    priors = count_priors([night.expert for night in nights], stages)
    return Model("nearest", stages, EPOCH_SECONDS, BANDS, FEATURE_SETS, {"means": means, **priors})
