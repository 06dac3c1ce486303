"""Wang's parameters of each 5 s segment. A duration is a band's share of the power; an amplitude is its RMS."""

from functools import partial

import numpy as np

from streamscore.core.arrays import Array
from streamscore.core.flags import CLIPPED, MOVEMENT, MUSCLE, POP
from streamscore.features import FeatureSet, Track
from streamscore.features.segments import Measure, numbered, segment_set
from streamscore.kernels.jit import Advance, bind
from streamscore.kernels.tally import count_flagged

SEGMENTS = 6
# The paper's stage A is "body movement or tonic activity". Hum, eyes and sweat leave a stage readable.
SPOILING = CLIPPED | POP | MUSCLE | MOVEMENT
_WHOLE = ((0.5, 25),)
# The paper's 25-50 Hz and 50-100 Hz, less 2 Hz on either side of the mains frequencies.
_HIGH = ((25, 48),)
_TONIC = ((52, 58), (62, 98))

_set = partial(segment_set, window=np.hanning, seconds=5, count=SEGMENTS)


def _spoilt(track: Track, out: Array) -> Advance:
    return bind(count_flagged, track.flags, SPOILING, out)


ALPHA = _set({"wang_alpha": Measure(((8, 13),), _WHOLE)})
CENTRAL = _set(
    {
        "wang_slow": Measure(((0.5, 2),), _WHOLE),
        "wang_mixed": Measure(((2, 7),), root=True),
        "wang_high": Measure(_HIGH, root=True),
    }
)
EYES = _set({"wang_eyes": Measure(((2, 10),), root=True)})
CHIN = _set({"wang_tone": Measure(_TONIC, root=True)}, rate=200)
SPOILT = FeatureSet(numbered("wang_spoilt", SEGMENTS), _spoilt)
