"""The methods that can score, by name. Each is imported when it is first used."""

from collections.abc import Sequence
from pkgutil import resolve_name

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable
from streamscore.staging.model import Model
from streamscore.staging.stager import Stager

STAGERS = {
    "default": "streamscore.staging.default:DefaultStager",
    "kerkeni": "streamscore.staging.kerkeni:KerkeniStager",
    "oropesa": "streamscore.staging.oropesa:OropesaStager",
    "wang": "streamscore.staging.wang:WangStager",
    "farag": "streamscore.staging.farag:FaragStager",
    "coimbra": "streamscore.staging.coimbra:CoimbraStager",
}


def check_method(name: str) -> str:
    if name not in STAGERS:
        raise StreamscoreError(f"There is no method '{printable(name[:40])}'. Choose from: {listing(STAGERS)}.")
    return name


def make_stager(model: Model, names: Sequence[str]) -> Stager:
    """Start a night of `model`, whose epochs will have the columns `names`."""
    return resolve_name(STAGERS[check_method(model.method)])(model, names)
