import numpy as np

from streamscore import FilteredStager

BANDS = ("welch_delta", "welch_theta", "welch_alpha", "welch_sigma", "welch_beta")


def shape(powers):
    return np.log(powers / powers.sum(axis=-1, keepdims=True))


class NearestStager(FilteredStager):
    def __init__(self, model, names):
        super().__init__(model, names)
        self.columns = [names.index(name) for name in BANDS]

    def evidence(self, features):
        distances = np.sum((shape(features[self.columns]) - self.model.arrays["means"]) ** 2, axis=1)
        return None if np.isnan(distances).any() else np.exp(-distances)
