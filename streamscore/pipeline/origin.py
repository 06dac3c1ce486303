"""What a scorer says of itself in the files that it makes."""

import zlib

import numpy as np

from streamscore.core.montage import LeadChoice, Montage
from streamscore.core.provenance import Provenance
from streamscore.core.roles import Role
from streamscore.core.units import NAMES
from streamscore.core.version import VERSION
from streamscore.staging.model import Model


def checksum(model: Model) -> str:
    """The same for two models only if they have the same method and weights."""
    total = zlib.crc32(f"{model.method} {model.features}".encode())
    for name in sorted(model.arrays):
        total = zlib.crc32(np.ascontiguousarray(model.arrays[name]).tobytes(), total)
    return f"{total:08x}"


def provenance(name: str, model: Model, montage: Montage, choice: LeadChoice) -> Provenance:
    """`name` is the model's."""
    labels = dict.fromkeys(lead.label for role, lead in montage.leads.items() if role is not Role.EOG_ACROSS)
    unit = NAMES.get(montage.leads[Role.EEG].plus_scale or 0, "unknown")
    options = (choice.eeg or "", choice.eog or "", choice.emg or "")
    return Provenance(VERSION, name, checksum(model), "" if model.filtered else "off", "+".join(labels), unit, *options)
