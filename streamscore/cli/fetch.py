"""`streamscore fetch`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from streamscore.cli.options import Force


def fetch(
    name: Annotated[str, Argument(metavar="DATASET", help="sleep-edf")],
    out: Annotated[Path, Option("--out", metavar="FOLDER", help="Where to put the files.")] = Path("sleep-edf"),
    nights: Annotated[int | None, Option("--nights", min=1, metavar="N", help="Only the first N nights.")] = None,
    study: Annotated[str, Option("--study", metavar="STUDY", help="cassette or telemetry.")] = "cassette",
    mirror: Annotated[str | None, Option("--mirror", metavar="URL", help="A copy of PhysioNet's folder.")] = None,
    force: Force = False,
) -> None:
    """Download expert-scored nights to train on.

    Every file is checked against the published checksum. Run it again to go on after an interruption.

    \b
    Example:
      streamscore fetch sleep-edf --out sleep-edf --nights 4
    """
    from rich.console import Console

    from streamscore.core.errors import StreamscoreError
    from streamscore.core.text import printable
    from streamscore.learning.fetch import PHYSIONET, fetch_sleep_edf

    if name != "sleep-edf":
        raise StreamscoreError(f"there is no data set {name!r} to fetch: the only one is sleep-edf")
    source = PHYSIONET if mirror is None else mirror
    paths = fetch_sleep_edf(out, nights=nights, study=study, mirror=source, force=force, console=Console(stderr=True))
    print(f"Nights ready for `streamscore train` in {printable(str(out))}: {len(paths)}")
    print("Sleep-EDF Expanded is under the Open Data Commons Attribution licence: cite Kemp et al. 2000 and PhysioNet.")
