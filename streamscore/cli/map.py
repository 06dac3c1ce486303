"""`streamscore map`: a rodent's states on a Kohonen map."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamscore.cli.options import Eeg, Emg, Force, NoFilter, Unit
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.text import printable


def map(
    file: Annotated[Path, Argument(metavar="FILE", help="A rodent's recording.")],
    out: Annotated[
        Path | None, Option("--out", metavar="PICTURE", help="PNG, SVG or PDF; by default FILE's name with .map.png.")
    ] = None,
    model: Annotated[str, Option("--model", metavar="MODEL", help="A saved map, instead of learning one.")] = "coimbra",
    save_model: Annotated[
        Path | None, Option("--save-model", metavar="MODEL", help="Keep the map, for --model in any command.")
    ] = None,
    learn_minutes: Annotated[
        float | None, Option("--learn-minutes", metavar="M", help="Learn from this much of the start (120).")
    ] = None,
    start: Annotated[float, Option(min=0, metavar="MINUTE", help="Draw the activation and trajectory from here.")] = 0,
    minutes: Annotated[float | None, Option(min=0, metavar="M", help="Draw them for this long only.")] = None,
    eeg: Eeg = None,
    emg: Emg = None,
    unit: Unit = None,
    no_filter: NoFilter = False,
    force: Force = False,
) -> None:
    """Learn a rodent's states without labels, and draw the activation map and the trajectory.

    \b
    Example:
      streamscore map mouse.edf --out mouse.png --save-model mouse.npz
    """
    from streamscore.cli.scoring import chosen_model
    from streamscore.core.montage import LeadChoice
    from streamscore.learning.mapping import map_file
    from streamscore.methods import store
    from streamscore.methods.coimbra.map import KohonenMap
    from streamscore.methods.coimbra.plot import run_figure
    from streamscore.report.picture import claim_picture, save_picture

    out = claim_picture(out or Path(f"{file.stem}.map.png"), force)
    if save_model and claim(save_model, force).resolve() in (file.resolve(), out.resolve()):
        raise StreamscoreError("--save-model names the recording or the picture. Give it a file of its own.")
    run = map_file(file, chosen_model(model, no_filter, learn_minutes), LeadChoice(eeg, None, emg, unit))
    save_picture(run_figure(run, start, math.inf if minutes is None else minutes), out)
    echo(run.summary())
    echo(printable(f"Wrote {out}"))
    if save_model:
        if not KohonenMap.of(run.model).named:
            raise StreamscoreError(
                f"{save_model} was not written: the map would score nothing. Give a longer recording."
            )
        store.save_model(run.model, save_model)
        echo(printable(f"Wrote {save_model}"))
