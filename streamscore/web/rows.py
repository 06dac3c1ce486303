"""An epoch as the run sends it to the page's server: what the page shows of it, and what a review learns from."""

import base64
import json

from streamscore.core.epoch import Epoch
from streamscore.core.stage import Stage
from streamscore.review.sleeper import BANDS, MUSCLE
from streamscore.web.spectra import spectrum_bytes

REVIEW_FEATURES = (*BANDS, *MUSCLE)


def epoch_row(epoch: Epoch) -> str:
    """Write an `epoch` as one short text. The run keeps a whole night of these."""
    features = {name: float(f"{epoch.features[name]:.4g}") for name in REVIEW_FEATURES if name in epoch.features}
    return json.dumps(
        [
            epoch.stage,
            {stage: round(probability, 4) for stage, probability in epoch.probabilities.items()},
            sorted(epoch.flags),
            {lead: sorted(flags) for lead, flags in epoch.lead_flags.items()},
            features,
            base64.b64encode(spectrum_bytes(epoch)).decode(),
        ],
        separators=(",", ":"),
    )


def read_row(row: str, index: int, seconds: float) -> tuple[Epoch, bytes]:
    """Return the epoch numbered `index`, of so many `seconds`, and its spectrum, from the `row` that was sent."""
    stage, probabilities, flags, lead_flags, features, spectrum = json.loads(row)
    by_lead = {lead: frozenset(names) for lead, names in lead_flags.items()}
    epoch = Epoch(index, index * seconds, seconds, Stage(stage), probabilities, frozenset(flags), features, by_lead)
    return epoch, base64.b64decode(spectrum)
