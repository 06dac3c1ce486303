"""What `train`, `evaluate` and `export` share."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from streamscore.cli.options import LEADS, option
from streamscore.core.errors import StreamscoreError

if TYPE_CHECKING:
    from streamscore.core.montage import LeadChoice
    from streamscore.fitting.night import Night
    from streamscore.fitting.options import Options
    from streamscore.learning.inputs import Reading

LINE_SECONDS = 5  # The least time between two lines of progress, where there is no terminal to draw a bar on.
TRAINING = "Training"  # A section of `--help`.

Inputs = Annotated[
    list[Path],
    Argument(metavar="INPUT", help="Recordings with their hypnograms beside them, feature tables, or folders."),
]
Method = Annotated[
    str | None,
    option("--method", "METHOD", TRAINING, "default, kerkeni, oropesa, wang, farag, coimbra, or an installed one."),
]
Base = Annotated[str | None, option("--from", "MODEL", TRAINING, "Adapt this model instead of starting afresh.")]
Leads = Annotated[
    str | None, option("--leads", "LIST", LEADS, "The leads to read: some of eeg,occipital,eog,emg; or all.")
]
Seed = Annotated[int, option("--seed", "N", TRAINING, "The same seed gives the same model.", min=0, max=2**31)]
Aasm = Annotated[bool, option("--aasm", None, TRAINING, "Merge stages 3 and 4 even where the labels keep them apart.")]
Settings = Annotated[
    list[str] | None, option("--set", "NAME=VALUE", TRAINING, "Change a setting of the method. May be repeated.")
]
Shares = Annotated[
    str | None, option("--shares", "LIST", TRAINING, "Each input's share of the training, such as 60,40.")
]


def read_nights(inputs: Sequence[Path], shares: str | None, reading: "Reading", jobs: int) -> list["Night"]:
    """Read the nights of all `inputs` by `reading` in `jobs` processes, and weight them by the text of `--shares`."""
    from streamscore.learning.inputs import load_nights, shared_out

    with progress_bar("Reading") as progress:
        if shares is None:
            return load_nights(inputs, reading, jobs=jobs, progress=progress)
        try:
            numbers = [float(share) for share in shares.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) != len(inputs) or not all(0 < number < math.inf for number in numbers):
            raise StreamscoreError(f"--shares takes a positive number for each of the {len(inputs)} inputs, as in 3,1.")
        if reading.truth and len(inputs) > 1:
            raise StreamscoreError("--truth is the hypnogram of one recording. Put NAME.hypnogram.txt beside each.")
        return shared_out([load_nights([each], reading, jobs=jobs, progress=progress) for each in inputs], numbers)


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
    """Check the options of training before any file is read.

    Parameters
    ----------
    method, base, leads, settings, seed, no_filter, aasm
        The values of `--method`, `--from`, `--leads`, `--set`, `--seed`, `--no-filter` and `--aasm`.
    choice : LeadChoice
        The leads that the user named. Without `--leads`, the model is trained on those too.

    Returns
    -------
    method : str
    options : Options
    """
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
def progress_bar(label: str, *, slow: bool = False) -> Iterator[Callable[[float], None]]:
    """Show progress on stderr. The bar has no thread of its own, so that workers can still be forked.

    Parameters
    ----------
    label : str
        What is being done.
    slow : bool
        Whether to print a line for each tenth where there is no terminal. Work that is over in seconds prints none.

    Yields
    ------
    callable
        Call it with the share of the work that is done.
    """
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal or console.is_dumb_terminal:
        yield _lines(label) if slow else lambda share: None
        return
    with Progress(console=console, transient=True, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share, refresh=True)


def _lines(label: str) -> Callable[[float], None]:
    """Return a callback that prints the progress as lines, at most one for each tenth and `LINE_SECONDS`."""
    said, when = -1, time.monotonic()

    def say(share: float) -> None:
        nonlocal said, when
        if int(10 * share) > said and time.monotonic() >= when + LINE_SECONDS:
            said, when = int(10 * share), time.monotonic()
            print(f"{label}  {share:.0%}", file=sys.stderr, flush=True)

    return say
