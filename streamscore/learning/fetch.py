"""Downloads Sleep-EDF Expanded (Kemp et al. 2000) from PhysioNet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pooch
from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

from streamscore.core.errors import StreamscoreError
from streamscore.core.text import listing, printable

PHYSIONET = "https://physionet.org/files/sleep-edfx/1.0.0/"
CHECKSUMS = "SHA256SUMS.txt"
STUDIES = ("cassette", "telemetry")
# Only names of this shape are fetched, so no list can place a file outside the folder.
ENTRY = re.compile(
    r"([0-9a-fA-F]{64}) [ *]?(?:\./)?sleep-([a-z]+)/((S[CT]\d{4}[A-Z])[A-Z0-9]-(PSG|Hypnogram)\.edf)", re.ASCII
)
TIMEOUT = 30  # Seconds of silence from the server after which a download fails.
RETRIES = 2
CHUNK_BYTES = 1 << 16

Night = dict[str, tuple[str, str]]  # The name and the SHA-256 of the `PSG` file and of the `Hypnogram` file.


def fetch_sleep_edf(
    folder: str | Path = "sleep-edf",
    *,
    nights: int | None = None,
    study: str = "cassette",
    mirror: str = PHYSIONET,
    force: bool = False,
    console: Console | None = None,
) -> list[Path]:
    """Download nights of Sleep-EDF Expanded, each with its hypnogram.

    Every file is checked against its published checksum. A file that is already there and intact is kept.

    Parameters
    ----------
    folder : str or Path
        Where to put the files.
    nights : int, optional
        Download only this many, from the first. By default, all.
    study : str
        `cassette` or `telemetry`.
    mirror : str
        The address of PhysioNet's folder, or of a copy.
    force : bool
        Whether to replace a file that differs from the published one.
    console : rich.console.Console, optional
        Where to show the progress.

    Returns
    -------
    list of Path
        The recordings.
    """
    if study not in STUDIES:
        raise StreamscoreError(f"Sleep-EDF has no study {printable(study)!r}: choose from {listing(STUDIES)}")
    if not re.match(r"https?://[^/\s\[\]]", mirror):
        raise StreamscoreError(f"{printable(mirror)} is not a web address: give the mirror as https://HOST/FOLDER/")
    folder, base = Path(folder), mirror.rstrip("/")
    folder.mkdir(parents=True, exist_ok=True)
    chosen = _published_nights(base, study)[:nights]
    columns = TextColumn("{task.description}"), BarColumn(), DownloadColumn(), TransferSpeedColumn()
    with Progress(*columns, console=console, transient=True, disable=not (console and console.is_terminal)) as progress:
        for position, night in enumerate(chosen, 1):
            # The hypnogram comes first, so that an interrupted download leaves only nights that can be trained on.
            for name, digest in (night["Hypnogram"], night["PSG"]):
                if not _is_there(folder / name, digest, force):
                    bar = _Bar(progress, f"Night {position} of {len(chosen)}: {name}")
                    _download(f"{base}/sleep-{study}/{name}", folder / name, digest, bar)
            if console:
                console.print(f"{position}/{len(chosen)} {night['PSG'][0]}", highlight=False)
    return [folder / night["PSG"][0] for night in chosen]


def _published_nights(base: str, study: str) -> list[Night]:
    """Read the server's list of checksums, and return the study's nights that have both files."""
    url = f"{base}/{CHECKSUMS}"
    with pooch.utils.temporary_file() as copy, _reaching(url):
        pooch.HTTPDownloader(timeout=TIMEOUT)(url, copy, None)
        lines = Path(copy).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    found: dict[str, Night] = defaultdict(dict)
    for entry in filter(None, (ENTRY.fullmatch(line.strip()) for line in lines)):
        digest, its_study, name, night, kind = entry.groups()
        if its_study == study:
            found[night][kind] = name, digest.lower()
    if paired := [night for _, night in sorted(found.items()) if len(night) == 2]:
        return paired
    raise StreamscoreError(f"{url} lists no nights of the {study} study: check that --mirror is a copy of Sleep-EDF")


def _is_there(path: Path, digest: str, force: bool) -> bool:
    """Whether the file is there and intact. A file that differs is an error, unless `force` lets it be replaced."""
    if not path.exists():
        return False
    intact = pooch.file_hash(str(path)) == digest
    if not intact and not force:
        raise StreamscoreError(f"{path} differs from the published file. Move it away, or replace it with --force.")
    return intact


def _download(url: str, path: Path, digest: str, bar: "_Bar") -> None:
    """Download one file, and check it."""
    # pooch writes under another name, and gives the file its own only once the checksum is right.
    store = pooch.create(path.parent, "", registry={path.name: digest}, urls={path.name: url}, retry_if_failed=RETRIES)
    with _reaching(url):
        store.fetch(path.name, downloader=pooch.HTTPDownloader(bar, CHUNK_BYTES, timeout=TIMEOUT))
    with suppress(OSError):  # pooch makes the file private, which does not suit a lab's shared folder.
        path.chmod(path.parent.stat().st_mode & 0o666)


@contextmanager
def _reaching(url: str) -> Iterator[None]:
    """Keep pooch quiet while it downloads `url`, and turn its failures into messages."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("ERROR")
    try:
        yield
    except OSError as error:  # The errors of the requests library are of this class too.
        status = getattr(getattr(error, "response", None), "status_code", None)
        cause = f"the server answered {status}" if status else error.strerror or "the connection failed"
        raise StreamscoreError(
            f"cannot download {url}: {cause}.\nMend that, or try another --mirror. Finished files are kept."
        ) from None
    except ValueError:
        raise StreamscoreError(
            f"{url} does not have its published checksum, and was not kept.\nRun this again, or try another --mirror."
        ) from None
    finally:
        logger.setLevel(level)


class _Bar:
    """A rich progress bar with the methods that pooch calls on a tqdm one."""

    def __init__(self, progress: Progress, title: str) -> None:
        for task in progress.task_ids:
            progress.remove_task(task)
        self.progress, self.task, self.total = progress, progress.add_task(title), 0

    def update(self, size: int) -> None:
        self.progress.update(self.task, advance=size, total=self.total or None)

    def reset(self) -> None:
        self.progress.reset(self.task)

    def close(self) -> None:
        self.progress.refresh()
