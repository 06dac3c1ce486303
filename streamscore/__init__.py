"""Real-time sleep scoring from Lab Streaming Layer or a recording.

Start from `score_file` for a recording, `Scorer` for samples of your own, or `Bed` for a live night. Each name is
imported when it is first used, so that importing the package is quick and compiles nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamscore import forwarding
from streamscore.core.version import VERSION

if TYPE_CHECKING:
    from streamscore.cohort.summary import summarize
    from streamscore.core.agreement import Agreement
    from streamscore.core.channels import Channel
    from streamscore.core.command import Command
    from streamscore.core.cue import Cue
    from streamscore.core.detection import Detection
    from streamscore.core.epoch import Epoch
    from streamscore.core.errors import StreamscoreError
    from streamscore.core.event import Event, Level
    from streamscore.core.hypnogram import Hypnogram
    from streamscore.core.montage import LeadChoice
    from streamscore.core.night import ScoredNight
    from streamscore.core.roles import Role
    from streamscore.core.stage import Stage
    from streamscore.core.statistics import sleep_statistics
    from streamscore.cues import Rule, Triggers
    from streamscore.engine.batch import score_file, score_raw
    from streamscore.engine.bed import Bed
    from streamscore.engine.plan import Plan
    from streamscore.engine.reporting import build_report
    from streamscore.engine.run import run
    from streamscore.features import FeatureSet
    from streamscore.features.functions import band_power, dfa, wavelet_power
    from streamscore.fitting.options import Options
    from streamscore.learning.evaluation import cross_validate, evaluate
    from streamscore.learning.fetch import fetch_sleep_edf
    from streamscore.learning.inputs import load_nights, reading_for
    from streamscore.learning.training import train
    from streamscore.methods import register_method
    from streamscore.methods.store import load_model, save_model
    from streamscore.outputs.base import Output
    from streamscore.pipeline.scorer import Scorer, warm_up
    from streamscore.report.page import render_report
    from streamscore.review import Review
    from streamscore.sources.base import Source
    from streamscore.sources.hypnograms import expert_hypnogram, read_hypnogram
    from streamscore.sources.lsl import LslSource
    from streamscore.sources.results import read_results
    from streamscore.staging.bayes import FilteredStager, count_priors
    from streamscore.staging.model import Model
    from streamscore.staging.stager import Stager

__version__ = VERSION

# The public names, by the module that defines them.
_NAMES_BY_MODULE = {
    "cohort.summary": "summarize",
    "core.agreement": "Agreement",
    "core.channels": "Channel",
    "core.command": "Command",
    "core.cue": "Cue",
    "core.detection": "Detection",
    "core.epoch": "Epoch",
    "core.errors": "StreamscoreError",
    "core.event": "Event Level",
    "core.hypnogram": "Hypnogram",
    "core.montage": "LeadChoice",
    "core.night": "ScoredNight",
    "core.roles": "Role",
    "core.stage": "Stage",
    "core.statistics": "sleep_statistics",
    "cues": "Rule Triggers",
    "engine.batch": "score_file score_raw",
    "engine.bed": "Bed",
    "engine.plan": "Plan",
    "engine.reporting": "build_report",
    "engine.run": "run",
    "features": "FeatureSet",
    "features.functions": "band_power dfa wavelet_power",
    "fitting.options": "Options",
    "learning.evaluation": "cross_validate evaluate",
    "learning.fetch": "fetch_sleep_edf",
    "learning.inputs": "load_nights reading_for",
    "learning.training": "train",
    "methods": "register_method",
    "methods.store": "load_model save_model",
    "outputs.base": "Output",
    "pipeline.scorer": "Scorer warm_up",
    "report.page": "render_report",
    "review": "Review",
    "sources.base": "Source",
    "sources.hypnograms": "expert_hypnogram read_hypnogram",
    "sources.lsl": "LslSource",
    "sources.results": "read_results",
    "staging.bayes": "FilteredStager count_priors",
    "staging.model": "Model",
    "staging.stager": "Stager",
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}
_ALIASES = {"gather": "build_report", "render": "render_report"}  # The names of earlier releases.
__all__ = sorted([*_MODULE_OF, *_ALIASES])


def __getattr__(name: str) -> Any:
    name = _ALIASES.get(name, name)
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'streamscore' has no attribute {name!r}")
    return getattr(import_module(f"streamscore.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


forwarding.install()
# A module that has a renamed function must be imported after the line above.
import_module("streamscore.sibling").prefer_bundled_replay()
