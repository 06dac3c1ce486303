"""The provenance that a scorer writes into its files."""

import zlib

import numpy as np

from streamscore.core.montage import LeadChoice, Montage
from streamscore.core.provenance import Provenance
from streamscore.core.roles import Role
from streamscore.core.units import NAMES
from streamscore.core.version import VERSION
from streamscore.staging.model import Model


def checksum(model: Model) -> str:
    """Return a checksum of the method, the features and the weights of `model`."""
    total = zlib.crc32(f"{model.method} {model.features}".encode())
    for name in sorted(model.arrays):
        total = zlib.crc32(np.ascontiguousarray(model.arrays[name]).tobytes(), total)
    return f"{total:08x}"


def provenance(name: str, model: Model, montage: Montage, choice: LeadChoice) -> Provenance:
    """Describe what makes the stages of a night.

    Parameters
    ----------
    name : str
        The name of the model.
    model : Model
        The model itself.
    montage : Montage
        The leads in use.
    choice : LeadChoice
        The leads that the user asked for.

    Returns
    -------
    Provenance
    """
    labels = dict.fromkeys(lead.label for role, lead in montage.leads.items() if role is not Role.EOG_ACROSS)
    unit = NAMES.get(montage.leads[Role.EEG].plus_scale or 0, "unknown")
    options = (choice.eeg or "", choice.eog or "", choice.emg or "")
    filtering = "" if model.filtered else "off"
    leads = "+".join(labels)
    return Provenance(VERSION, name, checksum(model), filtering, leads, unit, *options, spares=choice.spares or "")
