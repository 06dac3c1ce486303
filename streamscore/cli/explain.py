"""`streamscore explain`: what a model has learnt."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, echo

from streamscore.cli.options import Force
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import claim, replacing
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
    from streamscore.methods import method_module
    from streamscore.methods.store import load_model

    loaded = load_model(model)
    plot = method_module(loaded.method, "plot")
    if plot is None:
        raise StreamscoreError(
            f"The {loaded.method} method has no rules to print and no picture to draw. "
            "Give a model of farag or wang, or a saved map; `streamscore models` describes any."
        )
    explained = plot.explain(loaded)
    if not isinstance(explained, list):
        from streamscore.report.picture import claim_picture, save_picture

        out = claim_picture(out or Path(f"{Path(model).stem}.png"), force)
        save_picture(explained, out)
    elif not out:
        echo("\n".join(explained))
        return
    elif out.suffix.lower() != ".txt":
        raise StreamscoreError(f"The rules are text. End the name {out.name} in .txt, or leave out --out.")
    else:
        with replacing(claim(out, force)) as draft:
            draft.write_text("\n".join(explained) + "\n", encoding="utf-8")
    echo(printable(f"Wrote {out}"))
