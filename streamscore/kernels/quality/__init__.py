"""The kernels of the artifact checks. `checks` runs the others, except `health`, which watches unscored channels.

Throughout, `state` is one lead's record of `checks.LAYOUT`, and `measured` is one second's record of `checks.MEASURES`.
"""
