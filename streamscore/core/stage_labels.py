"""The words and numbers that scorers use for stages."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import AASM, RK, Stage
from streamscore.core.text import listing, printable

Codes = str | Mapping[int, str] | Mapping[str, str] | None
"""What labels mean: a scheme's name, pairs like `0=W,1=N1`, both (`rk,7=?`), or a mapping."""
Legend = dict[str, Stage]
"""The stage of each label, by the label as `plain` spells it."""

LONGEST_NOTE = 4000  # characters of a note in which a legend is looked for


def _numbered(stages: Iterable[Stage], *unscored: int) -> Legend:
    """Number `stages` from 0, and add the codes that mean `?`."""
    legend = {str(code): stage for code, stage in enumerate(stages)}
    return legend | {str(code): Stage.UNSCORED for code in unscored}


SCHEMES = {
    "aasm": _numbered(AASM),
    "yasa": _numbered(AASM, -1, -2),
    "boas": _numbered(AASM, 8, -2),
    "rk": _numbered(RK, 6, 9),
    "nsrr": _numbered(RK, 6, 9),
    "accusleep": {"1": Stage.REM, "2": Stage.W, "3": Stage.NREM, "-1": Stage.UNSCORED},
}

# These are spelled as `plain` leaves them. After English come French, German, Dutch, Spanish, Italian and Portuguese.
FILLERS = r"sleep|stages?|state|stade|sommeil|schlaf|stadium|slaap|estadio|stadio|estagio|fase|etapa|sueno|sonno|sono"
WORDS = {
    Stage.W: "w wk wake awake waking wakefulness s0 n0 eveil veille wach wakker waak vigilia despierto veglia acordado",
    Stage.N1: "n1 s1 nrem1 nonrem1",
    Stage.N2: "n2 s2 nrem2 nonrem2",
    Stage.N3: "n3 s3 nrem3 nonrem3 sws n3n4 n34 s3s4 s34",
    Stage.N4: "n4 s4 nrem4 nonrem4",
    Stage.NREM: "nrem nonrem nr",
    Stage.REM: "r rem ps paradoxical paradoxal mor",
    Stage.UNSCORED: "? ?? u uns unscored unscorable notscored unstaged unknown undefined inconclusive nostage mt "
    "movementtime",
}
# These mean `?` in a column of stages, but among other events they are events.
DISTURBANCES = frozenset(("a", "art", "artifact", "artefact", "m", "mvt", "movement", "na", "nan", "none", "null", ""))
# These are stages, but either too coarse for ours or short for several things.
VAGUE_STAGES = frozenset(
    ("s", "sleep", "asleep", "n", "l", "d", "light", "deep", "lightsleep", "deepsleep", "core", "qs", "as")
)
# A digit is a stage without doubt only after a filler, as in "Stage 4".
DIGIT_STAGES = {"0": Stage.W, "1": Stage.N1, "2": Stage.N2, "3": Stage.N3, "34": Stage.N3, "4": Stage.N4}
_STAGES = {word: stage for stage, words in WORDS.items() for word in words.split()}


class NoStagesError(StreamscoreError):
    """The file can be read, but it holds no sleep stages."""


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Return `text` in lower case, without accents, spaces or punctuation. A whole number gives its bare digits."""
    text = unicodedata.normalize("NFKD", text.replace("\u2212", "-")).casefold().strip()
    if whole := re.fullmatch(r"'?([+-]?\d{1,9})([.,]0*)?(e\+0+)?", text):
        return str(int(whole[1]))
    if re.fullmatch(r"[-+.,: ]*\d[-+\d.,: ]*", text):
        return text
    return re.sub(r"[^\w?]|_", "", text)


def is_code(label: str) -> bool:
    """Tell whether `label` is a small whole number."""
    return bool(re.fullmatch(r"-?\d{1,2}", plain(label)))


@lru_cache(maxsize=4096)
def stage_named(label: str) -> Stage | None:
    """Find the stage that a label spells out.

    Parameters
    ----------
    label : str
        A cell or an annotation, such as `N2`, `SLEEP-S2` or `Sleep stage 2`.

    Returns
    -------
    Stage or None
        None for any other event, and for a bare number, whose meaning differs between programs.

    Examples
    --------
    >>> from streamscore.sources.hypnograms import stage_named
    >>> print(stage_named("Sleep stage R"), stage_named("4"))
    REM None
    """
    if re.fullmatch(r"[Ss]  \d", label):  # a stimulus, as Brain Products' recorder names them
        return None
    word = plain(label.removeprefix("Comment/"))  # MNE puts this before a text that it has saved as BrainVision.
    without_fillers = re.sub(FILLERS, "", word)
    if without_fillers != word and without_fillers in DIGIT_STAGES:
        return DIGIT_STAGES[without_fillers]
    return _STAGES.get(word) or _STAGES.get(without_fillers)


def parse_codes(codes: Codes) -> Legend:
    """Turn the `codes` that the user gave into a legend, or raise a `StreamscoreError` that lists the choices."""
    if not isinstance(codes, str):
        codes = ",".join(f"{code}={stage}" for code, stage in (codes or {}).items())
    legend: Legend = {}
    for part in filter(None, (part.strip() for part in re.split("[,;]", codes))):
        code, _, name = part.replace(":", "=").rpartition("=")
        if part.lower() in SCHEMES:
            legend |= SCHEMES[part.lower()]
        elif code and (stage := stage_named(name)):
            legend[plain(code)] = stage
        else:
            raise StreamscoreError(
                f"--codes cannot use {printable(part)!r}.\n"
                f"Name a scheme ({listing(SCHEMES)}) or give pairs like 0=W,1=N1, with the stages {listing(Stage)}."
            )
    return legend


def legend_in(note: str) -> Legend:
    """Return the codes that a `note` explains, as in `0: Wake, 1: N1` or `W=0 N1=1`."""
    note, name = note[:LONGEST_NOTE], r"[^\W\d][\w ]{0,20}?|\?"
    code_first = re.findall(rf"(?<![\w.:])(-?\d+) ?[:=] *({name})\s*(?=[,;|()\n\t\"]|-?\d+ ?[:=]|\.?$)", note)
    name_first = [(code, word) for word, code in re.findall(rf"({name}) ?[:=] ?(-?\d+)\b", note)]
    return max(legend_of(code_first), legend_of(name_first), key=len)


def legend_of(pairs: Iterable[tuple[str, str]]) -> Legend:
    """Make a legend of those `pairs` of a code and a label whose label is a stage or a disturbance."""
    legend = {}
    for code, label in pairs:
        if stage := stage_named(label):
            legend[plain(code)] = stage
        elif plain(label) in DISTURBANCES:
            legend[plain(code)] = Stage.UNSCORED
    return legend


def interpret(labels: Collection[str], legend: Legend) -> dict[str, Stage | None]:
    """Find the stage of each label of one file.

    Parameters
    ----------
    labels : collection of str
        All labels of the file. They are read together, since among `W 1 2 3 4 R` the 4 cannot be REM.
    legend : Legend
        What the user or the file says that labels mean.

    Returns
    -------
    dict of str to Stage or None
        None for a label that is no stage, or whose meaning nothing settles.
    """
    named = {stage_named(label) for label in labels} - {Stage.UNSCORED, None}
    clear_digits = ""
    if Stage.REM in named and named <= {Stage.W, Stage.REM}:
        clear_digits = "01234"
    elif named == {Stage.W} and "4" not in map(plain, labels):
        clear_digits = "123"
    legend = {digit: DIGIT_STAGES[digit] for digit in clear_digits} | legend
    return {label: legend.get(plain(label)) or stage_named(label) for label in labels}


def unknown_label(name: str, where: str, label: str, labels: Iterable[str]) -> StreamscoreError:
    """Make the error for a label that has to be a stage, and is not known as one.

    Parameters
    ----------
    name : str
        The file's name.
    where : str
        The label's place, such as "on line 3".
    label : str
        The unknown label.
    labels : iterable of str
        All labels of the file.

    Returns
    -------
    StreamscoreError
    """
    if not is_code(label):
        return StreamscoreError(
            f"{name} has {printable(label)[:40]!r} {where}, which is not a stage that we know.\n"
            f"Mend it, or say what it means with --codes 'LABEL=STAGE'; the stages are {listing(Stage)}."
        )
    numbers = sorted({int(plain(label)) for label in labels if is_code(label)})
    return StreamscoreError(
        f"{name} gives stages as numbers ({listing(numbers)}), and nothing says what {plain(label)} means {where}.\n"
        "Add --codes yasa (4 is REM), --codes rk (4 is stage 4, 5 is REM), or pairs like --codes 0=W,1=N1,9=?"
    )
