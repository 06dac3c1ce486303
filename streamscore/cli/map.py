"""`streamscore map`: a rodent's states on a Kohonen map."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, echo

from streamscore.cli.options import FILES, MODEL, Eeg, Emg, Force, NoFilter, Spares, Unit, option
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.text import printable

PICTURE = "Picture"  # a section of the help


def map(
    file: Annotated[Path, Argument(metavar="FILE", help="A rodent's recording.")],
    out: Annotated[
        Path | None, option("--out", "PICTURE", FILES, "PNG, SVG or PDF; by default FILE's name with .map.png.")
    ] = None,
    model: Annotated[str, option("--model", "MODEL", MODEL, "A saved map, instead of learning one.")] = "coimbra",
    save_model: Annotated[
        Path | None, option("--save-model", "MODEL", FILES, "Keep the map, for --model in any command.")
    ] = None,
    learn_minutes: Annotated[
        float | None, option("--learn-minutes", "M", MODEL, "Learn from the first M minutes; by default 120.")
    ] = None,
    start: Annotated[
        float, option("--start", "MINUTE", PICTURE, "Draw the activation and trajectory from here.", min=0)
    ] = 0,
    minutes: Annotated[float | None, option("--minutes", "M", PICTURE, "Draw them for this long only.", min=0)] = None,
    eeg: Eeg = None,
    emg: Emg = None,
    unit: Unit = None,
    no_filter: NoFilter = False,
    force: Force = False,
    spares: Spares = None,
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
    run = map_file(file, chosen_model(model, no_filter, learn_minutes), LeadChoice(eeg, None, emg, unit, spares=spares))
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
