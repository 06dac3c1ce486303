"""The words and numbers that scorers use for stages."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from streamscore.core.errors import StreamscoreError
from streamscore.core.stage import AASM, RK, Stage
from streamscore.core.text import listing, printable

Codes = str | Mapping[int, str] | Mapping[str, str] | None
"""A scheme's name, pairs like `0=W,1=N1`, both (`rk,7=?`), or a mapping."""
Legend = dict[str, Stage]


def _numbered(stages: Iterable[Stage], *unscored: int) -> Legend:
    return {str(code): stage for code, stage in [*enumerate(stages), *((code, Stage.UNSCORED) for code in unscored)]}


SCHEMES = {
    "aasm": _numbered(AASM),
    "yasa": _numbered(AASM, -1, -2),
    "boas": _numbered(AASM, 8, -2),
    "rk": _numbered(RK, 6, 9),
    "nsrr": _numbered(RK, 6, 9),
}

# Spelled as `plain` leaves them. After English come French, German, Dutch, Spanish, Italian and Portuguese.
FILLERS = r"sleep|stages?|state|stade|sommeil|schlaf|stadium|slaap|estadio|stadio|estagio|fase|etapa|sueno|sonno|sono"
WORDS = {
    Stage.W: "w wk wake awake waking wakefulness s0 n0 eveil veille wach wakker waak vigilia despierto veglia acordado",
    Stage.N1: "n1 s1 nrem1 nonrem1",
    Stage.N2: "n2 s2 nrem2 nonrem2",
    Stage.N3: "n3 s3 nrem3 nonrem3 sws n3n4 n34 s3s4 s34",
    Stage.N4: "n4 s4 nrem4 nonrem4",
    Stage.NREM: "nrem nonrem nr",
    Stage.REM: "r rem ps paradoxical paradoxal mor",
    Stage.UNSCORED: "? ?? u uns unscored unscorable notscored unstaged unknown undefined nostage mt movementtime",
}
# These mean `?` among stages, but among other events they are events.
DISTURBANCES = frozenset(("a", "art", "artifact", "artefact", "m", "mvt", "movement", "na", "nan", "none", ""))
# These are stages, but too coarse for ours, or short for too many things.
VAGUE = frozenset(
    ("s", "sleep", "asleep", "n", "l", "d", "light", "deep", "lightsleep", "deepsleep", "core", "qs", "as")
)
AFTER_A_FILLER = {"0": Stage.W, "1": Stage.N1, "2": Stage.N2, "3": Stage.N3, "34": Stage.N3, "4": Stage.N4}
_STAGES = {word: stage for stage, words in WORDS.items() for word in words.split()}


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Lower case without accents, spaces or punctuation. A whole number, however written, gives its digits."""
    text = unicodedata.normalize("NFKD", text.replace("\u2212", "-")).casefold().strip()
    if re.fullmatch(r"[+-]?\d{1,9}([.,]0*)?(e\+0+)?", text):
        return str(int(re.split(r"[.,e]", text)[0]))
    if re.fullmatch(r"[-+\d.,: ]*\d[-+\d.,: ]*", text):
        return text
    return re.sub(r"[^\w?]|_", "", text)


def is_code(label: str) -> bool:
    """Whether a label is a small whole number."""
    return bool(re.fullmatch(r"-?\d{1,2}", plain(label)))


@lru_cache(maxsize=4096)
def stage_named(label: str) -> Stage | None:
    """The stage that a label spells out. A bare number spells none."""
    if re.fullmatch(r"S  \d", label):  # a stimulus, as Brain Products' recorder names them
        return None
    word = plain(label.removeprefix("Comment/"))  # which MNE puts before what it has saved as BrainVision
    bare = re.sub(FILLERS, "", word)
    if bare != word and bare in AFTER_A_FILLER:
        return AFTER_A_FILLER[bare]
    return _STAGES.get(word) or _STAGES.get(bare)


def parse_codes(codes: Codes) -> Legend:
    """What the user says that labels mean."""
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


def legend_in(text: str) -> Legend:
    """The codes that a note explains, as in `0: Wake, 1: N1` or `W=0 N1=1`."""
    text, name = text[:4000], r"[^\W\d][\w ]{0,20}?|\?"
    forward = re.findall(rf"(?<![\w.:])(-?\d+) ?[:=] *({name})\s*(?=[,;|()\n\t\"]|-?\d+ ?[:=]|\.?$)", text)
    backward = [(code, word) for word, code in re.findall(rf"({name}) ?[:=] ?(-?\d+)\b", text)]
    return max(legend_of(forward), legend_of(backward), key=len)


def legend_of(pairs: Iterable[tuple[str, str]]) -> Legend:
    """The (code, label) pairs whose label is a stage or a disturbance."""
    legend = {}
    for code, label in pairs:
        if stage := stage_named(label) or (Stage.UNSCORED if plain(label) in DISTURBANCES else None):
            legend[plain(code)] = stage
    return legend


def interpret(labels: Collection[str], legend: Legend) -> dict[str, Stage | None]:
    """The stage of each label; None for one that is not a stage, or whose meaning nothing settles."""
    named = {stage_named(label) for label in labels}
    if Stage.REM in named and named <= {Stage.W, Stage.REM, Stage.UNSCORED, None}:
        legend = {code: AFTER_A_FILLER[code] for code in "01234"} | legend  # W 1 2 3 4 R: 4 cannot be REM
    elif Stage.W in named and named <= {Stage.W, Stage.UNSCORED, None} and "4" not in map(plain, labels):
        legend = {code: AFTER_A_FILLER[code] for code in "123"} | legend
    return {label: legend.get(plain(label)) or stage_named(label) for label in labels}


def unknown_label(name: str, where: str, label: str, labels: Iterable[str]) -> StreamscoreError:
    """The error for a label that has to be a stage, and is not known as one."""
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
