"""What `train`, `evaluate` and `export` share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from streamscore.core.errors import StreamscoreError

if TYPE_CHECKING:
    from streamscore.core.montage import LeadChoice
    from streamscore.fitting.options import Options

Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT...", help="Recordings with their hypnograms beside them, feature tables, or folders."),
]
Method = Annotated[
    str | None, Option("--method", metavar="METHOD", help="default, kerkeni, oropesa, wang, farag or coimbra.")
]
Base = Annotated[str | None, Option("--from", metavar="MODEL", help="Adapt this model instead of starting afresh.")]
Leads = Annotated[str | None, Option("--leads", metavar="LIST", help="Some of eeg,occipital,eog,emg; or all.")]
Seed = Annotated[int, Option("--seed", min=0, max=2**31, metavar="N", help="The same seed gives the same model.")]
Aasm = Annotated[bool, Option("--aasm", help="Merge stages 3 and 4 even where the labels keep them apart.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="Change a setting of the method; may be repeated.")
]


def training_options(
    method: str | None,
    base: str | None,
    leads: str | None,
    settings: list[str] | None,
    seed: int,
    no_filter: bool,
    aasm: bool,
    choice: "LeadChoice",
) -> tuple[str, "Options"]:
    """The method and its options, checked before any file is read."""
    from streamscore.fitting.options import Options, named_leads, parse_leads
    from streamscore.methods.store import load_model
    from streamscore.methods.trainers import trainer

    if wrong := [text for text in settings or () if "=" not in text]:
        raise StreamscoreError(f"--set takes NAME=VALUE, not '{wrong[0]}'.")
    changes = dict(text.split("=", 1) for text in settings or ())
    model = load_model(base) if base else None
    options = Options(seed, model, not no_filter, parse_leads(leads), aasm, changes)
    method = method or (model.method if model else "default")
    chosen = trainer(method)
    chosen.check(options)
    if leads is None and (named := named_leads(choice)):
        options = replace(options, leads=(*chosen.leads_for(options), *named))
    return method, options


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar on stderr, where that is a terminal. It has no thread of its own, so workers can still be forked."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    shown = console.is_terminal
    with Progress(console=console, transient=True, auto_refresh=False, redirect_stdout=False, disable=not shown) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share, refresh=shown)
