"""Our own method: recurrent networks that are trained through the Bayes filter, and a small regression over them.

`stager.py` runs an epoch through `networks.py` and `second_step.py`, and `history.py` watches for stale baselines.
`train.py` fits the networks on the nights of `imitation.py`, and then the second step.
"""

STAGER = "DefaultStager"
