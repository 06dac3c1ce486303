"""`streamscore study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import printable


def study(
    action: Annotated[str, Argument(metavar="ACTION", help="new, or unblind.")],
    folder: Annotated[Path, Argument(metavar="FOLDER", help="The study's folder.")],
) -> None:
    """Begin a study, or unblind it.

    `new` writes an example protocol, study.toml. `unblind` opens the sealed records to `summary`, and notes when.

    \b
    Example:
      streamscore study new clicks
      streamscore live --study clicks --subject 07 --session 1
      streamscore study unblind clicks
    """
    from streamscore.study.folder import StudyFolder

    if action == "new":
        StudyFolder.create(folder)
        print(printable(f"Wrote {folder / 'study.toml'}. Edit it, and then run each night with:"))
        print(printable(f"  streamscore live --study {folder} --subject 01 --session 1"))
    elif action == "unblind":
        opened = StudyFolder(folder)
        opened.unblind()
        print(f"The study was unblinded {opened.unblinded}." if opened.unblinded else "The study is not blind.")
        for night in opened.nights():
            print(printable(f"{night.name}  {night.labels.get('arm', 'no arm was allotted')}"))
    else:
        raise StreamscoreError(f"`study` has no action '{printable(action)}'. Give new or unblind.")
