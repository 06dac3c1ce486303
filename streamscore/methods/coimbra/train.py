"""Learning Coimbra's map from the start of each recording. Labels are not used."""

from collections.abc import Sequence
from dataclasses import replace

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing
from streamscore.fitting.night import Night
from streamscore.fitting.options import Options, Setting
from streamscore.methods.coimbra.map import KohonenMap
from streamscore.methods.coimbra.mapped import map_places, picked
from streamscore.methods.coimbra.stager import LEARN_MINUTES, MOST_MINUTES, UNLEARNT, epochs_to_learn, with_map
from streamscore.staging.model import Model

FEATURE_SETS = UNLEARNT.feature_sets
EPOCH_SECONDS = UNLEARNT.epoch_seconds
SETTINGS = {"learn_minutes": Setting(LEARN_MINUTES, 1, MOST_MINUTES)}
NEEDS_LABELS = False


def fit(nights: Sequence[Night], options: Options) -> Model:
    """Learn one map from all the `nights`, whose gains may differ, with the seed and settings of `options`."""
    unlearnt = UNLEARNT.with_settings(seed=options.seed, **options.settings)
    period = epochs_to_learn(unlearnt)
    model = with_map(unlearnt, [picked(night.features[:period], map_places(night.names)) for night in nights])
    if not model or not KohonenMap.of(model).named:
        raise StreamscoreError(
            "The map did not find both wake and sleep. Give a longer recording of a rodent, with its EMG, "
            "or learn from more of it with --set learn_minutes=M."
        )
    names = dict.fromkeys(night.name for night in nights)
    return replace(model, trained_on=f"{listing(names, 3)}, {model.trained_on}")
