"""Find the other files of a recording whose header names them, without ever taking another recording's."""

from pathlib import Path, PureWindowsPath

from replay.recording import ReplayError


def with_suffix(path: Path, suffix: str) -> Path | None:
    """Return the file that has the name of `path` and this `suffix` in either letter case, or None."""
    spellings = (path.with_name(path.stem + each) for each in (suffix, suffix.lower(), suffix.upper()))
    return next((each for each in spellings if each.is_file()), None)


def samples_file(header: Path, named: str) -> Path:
    """Find the file of a header's samples.

    Renaming a recording does not change the name that its header holds, and the next night may have been saved under
    that old name. So the file that is named like the header comes first.

    Parameters
    ----------
    header : Path
        The header, such as a `.vhdr` or `.set` file.
    named : str
        The name that it holds. Any folder in it is ignored.

    Returns
    -------
    Path

    Raises
    ------
    ReplayError
        If there is no such file, or only one that has a header of its own.
    """
    stated = header.with_name(PureWindowsPath(named).name.strip(". ") or header.stem)
    if own := with_suffix(header, stated.suffix):
        return own
    expected = header.stem + stated.suffix
    if not stated.is_file():
        raise ReplayError(f"{header.name} needs another file ({expected:.200}). Put that beside it.")
    if other := with_suffix(stated, header.suffix):
        raise ReplayError(
            f"{header.name} points to {stated.name}, which belongs to {other.name} and may be another sleeper's. "
            f"Put its own samples beside it as {expected}."
        )
    return stated
