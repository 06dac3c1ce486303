"""Where things went, so that a program written against an earlier release finds them under their old names."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Both are by their place in the package, or after a slash by their full name.
# A module that is gone stands for the one that took its job.
MODULES = {
    "core.board": "core.leads",
    "engine.commentary": "engine.lead_status",
    "engine.cueing": "engine.closed_loop",
    "engine.following": "engine.recorded_settings",
    "engine.keeping": "engine.run_files",
    "engine.pace": "engine.signal_clock",
    "engine.signals": "engine.report_excerpts",
    "engine.voice": "engine.notifier",
    "methods.coimbra.view": "core.map_view",
    "monitor.state": "core.bed_state",
    "pipeline.detecting": "pipeline.lead_detector",
    "core.bed": "core.bed_state",
    "core.mapview": "core.map_view",
    "core.parallel": "engine.parallel",
    "engine.extract": "pipeline.extract",
    "engine.glance": "engine.snapshot",
    "engine.lead": "pipeline.lead",
    "engine.learn": "engine.files",
    "engine.morning": "engine.reporting",
    "engine.ring": "pipeline.ring",
    "engine.scorer": "pipeline.scorer",
    "features.coimbra": "methods.coimbra.features",
    "features.farag": "methods.farag.features",
    "features.kerkeni": "methods.kerkeni.features",
    "features.wang": "methods.wang.features",
    "kernels.coimbra": "kernels.kohonen",
    "kernels.farag": "kernels.tree",
    "kernels.wang": "kernels.cauchy",
    "learning.c45": "methods.farag.c45",
    "learning.cauchy": "methods.wang.histogram",
    "learning.imitation": "methods.default.imitation",
    "learning.labelled": "fitting.labelled",
    "learning.methods": "methods.trainers",
    "learning.methods.coimbra": "methods.coimbra.train",
    "learning.methods.default": "methods.default.train",
    "learning.methods.farag": "methods.farag.train",
    "learning.methods.kerkeni": "methods.kerkeni.train",
    "learning.methods.oropesa": "methods.oropesa.train",
    "learning.methods.wang": "methods.wang.train",
    "learning.night": "fitting.night",
    "learning.options": "fitting.options",
    "learning.perceptron": "fitting.descent",
    "learning.recurrent": "methods.default.recurrent",
    "outputs.edf": "/replay.writing",
    "outputs.triggers": "cues",
    "outputs.triggers.actions": "cues.actions",
    "outputs.triggers.rule": "cues.rule",
    "report.canvas": "plotting.canvas",
    "report.densities": "methods.wang.plot",
    "report.kohonen": "methods.coimbra.plot",
    "sources.lsl.clock": "/replay.timeline.stamps",
    "sources.lsl.retimer": "/replay.resample",
    "sources.lsl.timeline": "/replay.timeline.grid",
    "staging.clusters": "methods.coimbra.clusters",
    "staging.coimbra": "methods.coimbra.stager",
    "staging.default": "methods.default.stager",
    "staging.farag": "methods.farag.stager",
    "staging.kerkeni": "methods.kerkeni.stager",
    "staging.kohonen": "methods.coimbra.map",
    "staging.mapped": "methods.coimbra.mapped",
    "staging.methods": "methods",
    "staging.oropesa": "methods.oropesa.stager",
    "staging.store": "methods.store",
    "staging.tree": "methods.farag.decision_tree",
    "staging.wang": "methods.wang.stager",
}
# Names that were renamed, or that did not go with their module.
NAMES = {
    "core.bed:Glance": "core.bed_state:Snapshot",
    "engine.glance:glance": "engine.snapshot:snapshot",
    "engine.learn:map_file": "learning.mapping:map_file",
    "engine.morning:gather": "engine.reporting:build_report",
    "engine.reporting:gather": "engine.reporting:build_report",
    "report.page:render": "report.page:render_report",
    "engine.resume:Past": "engine.resume:EarlierRun",
    "engine.run:STOP_SIGNALS": "engine.stopping:STOP_SIGNALS",
    "engine.run:warm_up": "pipeline.scorer:warm_up",
    "features:FEATURE_SETS": "methods:FEATURE_SETS",
    "features:feature_set": "methods:feature_set",
    "kernels.coimbra:integrate": "kernels.emg:integrate",
    "outputs.edf:stage_text": "outputs.results.annotations:stage_text",
    "outputs.triggers.actions:Triggers": "cues.triggers:Triggers",
    "outputs.triggers.rule:Watch": "cues.watch:Watch",
    "report.content:Morning": "report.content:ReportContent",
    "report.densities:densities_figure": "methods.wang.plot:explain",
    "report.kohonen:map_figure": "methods.coimbra.plot:explain",
    "staging.farag:rules": "methods.farag.plot:explain",
}
_PREFIX = "streamscore."
_LEFT_BEHIND = {key.partition(":")[0] for key in NAMES} - MODULES.keys()
_before: dict[tuple[ModuleType, str], Any] = {}


def _module(place: str) -> ModuleType:
    return import_module(place[1:] if place.startswith("/") else _PREFIX + place)


def _home(module: ModuleType, name: str) -> tuple[ModuleType, str] | None:
    old = module.__name__.removeprefix(_PREFIX)
    new, _, renamed = NAMES.get(f"{old}:{name}", MODULES.get(old, "")).partition(":")
    return (_module(new), renamed or name) if new and not name.startswith("__") else None


class _Forwarding(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if home := _home(self, name):
            return getattr(*home)
        if name == "__all__" and (old := self.__name__.removeprefix(_PREFIX)) in MODULES:
            renamed = [key.partition(":")[2] for key in NAMES if key.startswith(f"{old}:")]
            return [*renamed, *(each for each in vars(_module(MODULES[old])) if each[0] != "_")]
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if not isinstance(value, _Forwarding) and (home := _home(self, name)):
            _before.setdefault(home, getattr(*home, None))
            setattr(*home, value)
        else:
            super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:  # which is how a mock is taken off a name that is not the module's own
        if (home := _home(self, name)) and home in _before:
            setattr(*home, _before.pop(home))
        else:
            super().__delattr__(name)


class _Finder:
    """Makes the modules that are gone, and lets those that have stayed answer for the names that left them."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        """Only for the modules in the tables."""
        if not name.startswith(_PREFIX):
            return None
        if name.removeprefix(_PREFIX) in MODULES:
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        if name.removeprefix(_PREFIX) in _LEFT_BEHIND and (spec := PathFinder.find_spec(name, path)):
            spec.loader.create_module = self.create_module  # type: ignore[union-attr, method-assign]
            return spec
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        """An empty module that asks the tables for what it lacks."""
        return _Forwarding(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """A module that is gone has no code."""


def install() -> None:
    """Make the old names importable."""
    sys.meta_path.insert(0, _Finder())
