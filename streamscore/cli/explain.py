"""`streamscore explain`: what a model has learnt."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamscore.cli.options import Force
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim
from streamscore.core.text import printable


def explain(
    model: Annotated[str, Argument(metavar="MODEL", help="farag, wang, a model of either, or a saved map.")],
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="The picture (PNG, SVG or PDF; by default MODEL.png), or the rules."),
    ] = None,
    force: Force = False,
) -> None:
    """Print Farag's tree as rules, or draw Wang's densities or a saved Kohonen map.

    \b
    Examples:
      streamscore explain farag
      streamscore explain wang --out densities.png
    """
    from streamscore.staging.store import load_model

    loaded = load_model(model)
    if loaded.method == "farag":
        from streamscore.staging.farag import rules

        text = "\n".join(rules(loaded))
        if not out:
            echo(text)
            return
        if out.suffix.lower() != ".txt":
            raise StreamscoreError(f"The rules are text. End the name {out.name} in .txt, or leave out --out.")
        claim(out, force).write_text(text + "\n", encoding="utf-8")
    elif loaded.method == "coimbra" and not loaded.arrays:
        raise StreamscoreError("This model has no map yet. Make one with: streamscore map FILE --save-model MODEL")
    elif loaded.method in ("wang", "coimbra"):
        from streamscore.report.densities import densities_figure
        from streamscore.report.kohonen import map_figure
        from streamscore.report.picture import claim_picture, save_picture

        out = claim_picture(out or Path(f"{Path(model).stem}.png"), force)
        save_picture((densities_figure if loaded.method == "wang" else map_figure)(loaded), out)
    else:
        raise StreamscoreError(
            f"A {loaded.method} model is a neural network, with nothing to read or draw. "
            "Give a model of farag or wang, or a saved map; `streamscore models` describes any."
        )
    echo(printable(f"Wrote {out}"))
