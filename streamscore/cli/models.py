"""`streamscore models`: what each model is, and how good."""

import json
from typing import Annotated

from typer import Argument, Option, echo

from streamscore.core.text import printable


def models(
    names: Annotated[
        list[str] | None, Argument(metavar="MODEL", help="Names or files; by default all that are installed.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the models' cards as one JSON object.")] = False,
) -> None:
    """List the models, with their training data and measured agreement.

    \b
    Examples:
      streamscore models
      streamscore models lab.npz
    """
    from streamscore.learning.summary import card_lines
    from streamscore.methods.store import card_of, installed_models, load_model

    loaded = {name: load_model(name) for name in names or installed_models()}
    if as_json:
        echo(json.dumps({name: card_of(model) for name, model in loaded.items()}))
    else:
        echo("\n\n".join("\n".join([printable(name), *card_lines(model)]) for name, model in loaded.items()))
