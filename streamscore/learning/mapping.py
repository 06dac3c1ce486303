"""A recording's path over a Kohonen map."""

from pathlib import Path

from replay import Recording
from streamscore.core.errors import StreamscoreError
from streamscore.core.montage import LeadChoice
from streamscore.core.text import printable
from streamscore.engine.files import model_features, ready_for_features
from streamscore.methods.coimbra.mapped import MapRun, run_map
from streamscore.staging.model import Model


def map_file(file: str | Path | Recording, model: Model, choice: LeadChoice) -> MapRun:
    """Score a recording with a Kohonen map, and keep its path over the map.

    Parameters
    ----------
    file : str, Path or Recording
        A rodent's recording.
    model : Model
        A coimbra model. If it has no map, one is learnt from the recording first.
    choice : LeadChoice
        The leads that the user named.

    Returns
    -------
    MapRun
    """
    if model.method != "coimbra":
        raise StreamscoreError(f"A {model.method} model has no map. Leave out --model, or give a map that was saved.")
    names, features = model_features(file, model, choice)
    name = printable(file.name if isinstance(file, Recording) else Path(file).name)
    return run_map(ready_for_features(name, names, features, model), names, features)
