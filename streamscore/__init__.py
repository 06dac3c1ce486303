"""Real-time sleep scoring. Names load on first use, so that importing the package compiles nothing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamscore.core.epoch import Epoch
    from streamscore.core.errors import StreamscoreError
    from streamscore.core.hypnogram import Hypnogram
    from streamscore.core.stage import Stage
    from streamscore.engine.scorer import Scorer

__version__ = "0.1.0"
__all__ = ["Epoch", "Hypnogram", "Scorer", "Stage", "StreamscoreError"]

_HOMES = {
    "Epoch": "core.epoch",
    "Hypnogram": "core.hypnogram",
    "Scorer": "engine.scorer",
    "Stage": "core.stage",
    "StreamscoreError": "core.errors",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamscore' has no attribute {name!r}")
    return getattr(import_module(f"streamscore.{_HOMES[name]}"), name)
