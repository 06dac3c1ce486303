"""Turn timestamped samples into samples at a regular rate. Live streams and timestamped files both use this.

`stamps` estimates the sender's clock from its timestamps, `arrivals` checks that against this computer's clock, and
`grid` places the samples.
"""

from replay.timeline.grid import Remark, Timeline

__all__ = ["Remark", "Timeline"]
