"""Model files: a zip of `card.json` and one `.npy` file for each array. Nothing in a model file is ever run."""

import io
import json
import math
import tokenize
import warnings
import zipfile
import zlib
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from streamscore.core.arrays import Array
from streamscore.core.errors import StreamscoreError
from streamscore.core.files import replacing
from streamscore.core.roles import Role
from streamscore.core.stage import Stage
from streamscore.core.text import listing, printable
from streamscore.methods import PACKAGES, is_installed, method_names, register_installed_methods
from streamscore.staging.model import Model

ModelSource = str | PathLike[str] | Model

FORMAT_VERSION = 1
CARD = "card.json"

# Each is a hundred times what a model needs, and small enough that no file can exhaust the memory.
MOST_BYTES = 64 * 2**20
MOST_CARD_BYTES = 2**20
MOST_ARRAYS = 1000
LONGEST_EPOCH_SECONDS = 300

# What zipfile, json and numpy raise for a damaged file.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, NotImplementedError, RuntimeError, OverflowError),
    *(ValueError, KeyError, TypeError, SyntaxError, tokenize.TokenError, Warning),
)


def shipped_models() -> dict[str, Path]:
    """List the models that come with the built-in methods, and with any others that have been registered.

    Returns
    -------
    dict
        The file of each model, by the model's name.
    """
    return {
        name + path.stem.removeprefix("weights"): path
        for name, package in PACKAGES.items()
        for path in sorted(Path(import_module(package).__path__[0]).glob("weights*.npz"), key=lambda path: path.stem)
    }


def installed_models() -> dict[str, Path]:
    """List the `shipped_models` of every installed method. This imports each package that provides one."""
    register_installed_methods()
    return shipped_models()


def load_model(source: ModelSource = "default") -> Model:
    """Load a model.

    Parameters
    ----------
    source : str, path or Model
        A name from `streamscore models`, or the path of a model file. A `Model` is returned as it is.

    Returns
    -------
    Model

    Raises
    ------
    StreamscoreError
        If there is no such model, the file is damaged, or its method is not installed.

    Examples
    --------
    >>> from streamscore import load_model
    >>> model = load_model("default")
    >>> " ".join(model.stages), model.epoch_seconds
    ('W N1 N2 N3 REM', 30)
    """
    if isinstance(source, Model):
        return source
    try:
        path = _path_of(source)
        with path.open("rb") as file:
            content = file.read(min(path.stat().st_size, MOST_BYTES) + 1)
    except OSError as error:
        raise StreamscoreError(f"Cannot read the model {source}: {error.strerror}.") from None
    try:
        model = _unpack(content, path.name)
    except StreamscoreError:
        raise
    except _DAMAGE as error:
        raise StreamscoreError(
            f"{path.name} is damaged, or is not a streamscore model ({printable(str(error))[:100]}).\n"
            "Copy the file again, or make one with `streamscore train`."
        ) from None
    if not is_installed(model.method):
        raise StreamscoreError(
            f"{path.name} is a model of the method '{printable(model.method[:40])}', which is not installed.\n"
            f"Install the package that provides it. The installed methods are: {listing(method_names())}."
        )
    return model


def _path_of(source: str | PathLike[str]) -> Path:
    """Find the file of a model that is given by its name or its path."""
    if isinstance(source, str) and (shipped := shipped_models().get(source)):
        return shipped
    if Path(source).is_file():
        return Path(source)
    installed = installed_models()
    if source not in installed:
        raise StreamscoreError(
            f"There is no model '{source}'. Give a file from `streamscore train`, or one of: {listing(installed)}."
        )
    return installed[str(source)]


def card_of(model: Model) -> dict[str, Any]:
    """Describe `model` in JSON values: all of it but its arrays and the digests of its training nights."""
    return {
        "format": FORMAT_VERSION,
        "method": model.method,
        "stages": list(model.stages),
        "epoch_seconds": int(model.epoch_seconds),
        "features": list(model.features),
        "feature_sets": {role: list(sets) for role, sets in model.feature_sets.items()},
        "trained_on": model.trained_on,
        "agreement": dict(model.agreement),
        "settings": dict(model.settings),
    }


def save_model(model: Model, path: str | PathLike[str]) -> None:
    """Write a model to a file. The same model always gives the same bytes.

    Parameters
    ----------
    model : Model
        The model. Its arrays must hold numbers.
    path : str or path
        The file, which is replaced if it exists.

    Examples
    --------
    >>> from streamscore import load_model, save_model
    >>> save_model(load_model("kerkeni"), "copy.npz")
    >>> load_model("copy.npz").method
    'kerkeni'
    """
    content, card = io.BytesIO(), card_of(model) | ({"seen": " ".join(sorted(model.seen))} if model.seen else {})
    with zipfile.ZipFile(content, "w") as archive:
        _add(archive, CARD, json.dumps(card, indent=1, sort_keys=True, allow_nan=False).encode())
        for name in sorted(model.arrays):
            member, array = io.BytesIO(), np.asarray(model.arrays[name], order="C")
            if not _holds_numbers(array.dtype):
                raise StreamscoreError(
                    f"The model's array '{name}' holds {array.dtype}. A model can store only numbers."
                )
            npy.write_array(member, array, (1, 0), allow_pickle=False)
            _add(archive, f"{name}.npy", member.getvalue())
    try:
        with replacing(path) as draft:
            draft.write_bytes(content.getvalue())
    except OSError as error:
        raise StreamscoreError(f"Cannot write the model to {path}: {error.strerror}. Choose another place.") from None


def _holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "biuf" and dtype.itemsize <= 8


def _add(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    member = zipfile.ZipInfo(name)  # dated 1980 and not compressed, so neither the clock nor zlib changes the bytes
    member.create_system, member.external_attr = 3, 0o644 << 16
    archive.writestr(member, content)


def _unpack(content: bytes, name: str) -> Model:
    oversized = StreamscoreError(
        f"{name} is too large to be a model: the limits are {MOST_BYTES >> 20} MB unpacked, {MOST_ARRAYS} arrays "
        f"and a card of {MOST_CARD_BYTES >> 20} MB. Check that it is the right file."
    )
    if len(content) > MOST_BYTES:
        raise oversized
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if len(members) > MOST_ARRAYS or sum(member.file_size for member in members) > MOST_BYTES:
            raise oversized
        if archive.getinfo(CARD).file_size > MOST_CARD_BYTES:
            raise oversized
        card = json.loads(_read(archive, archive.getinfo(CARD)), parse_constant=_finite, parse_float=_finite)
        _require(isinstance(card, dict) and type(card["format"]) is int and card["format"] > 0, "format")
        if card["format"] > FORMAT_VERSION:
            raise StreamscoreError(
                f"{name} is in model format {card['format']}, which is newer than this streamscore reads "
                f"({FORMAT_VERSION}). Upgrade streamscore."
            )
        arrays = {
            member.filename.removesuffix(".npy"): _array(_read(archive, member))
            for member in members
            if member.filename != CARD
        }
    return _model(card, arrays)


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    _require(member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED), "compression")
    with archive.open(member) as file:
        return file.read(member.file_size)  # so that a member cannot inflate past the size that it declares


def _array(content: bytes) -> Array:
    """Read a `.npy` file as a view of its bytes, so that a false size in its header cannot cause an allocation."""
    file = io.BytesIO(content)
    _require(npy.read_magic(file) == (1, 0), "array version")
    with warnings.catch_warnings(action="error"):
        shape, fortran_order, dtype = npy.read_array_header_1_0(file)
    _require(_holds_numbers(dtype) and min(shape, default=0) >= 0, "array type")
    return np.frombuffer(content, dtype, offset=file.tell()).reshape(shape, order="F" if fortran_order else "C")


def _model(card: dict[str, Any], arrays: dict[str, Array]) -> Model:
    kinds = {"method": str, "trained_on": str, "epoch_seconds": int}
    for key, kind in (kinds | dict.fromkeys(("feature_sets", "agreement", "settings"), dict)).items():
        _require(type(card[key]) is kind, key)
    _require(type(card.get("seen", "")) is str, "seen")
    _require(1 <= card["epoch_seconds"] <= LONGEST_EPOCH_SECONDS, "epoch_seconds")
    stages = tuple(Stage(name) for name in _names(card["stages"], "stages"))
    _require(len(stages) > 1 and Stage.UNSCORED not in stages, "stages")
    return Model(
        method=card["method"],
        stages=stages,
        epoch_seconds=card["epoch_seconds"],
        features=_names(card["features"], "features"),
        feature_sets={Role(role): _names(sets, "feature_sets") for role, sets in card["feature_sets"].items()},
        arrays=arrays,
        trained_on=card["trained_on"],
        agreement=card["agreement"],
        settings=card["settings"],
        seen=frozenset(card.get("seen", "").split()),
    )


def _names(value: Any, key: str) -> tuple[str, ...]:
    _require(type(value) is list and all(type(name) is str for name in value) and len(set(value)) == len(value), key)
    return tuple(value)


def _finite(text: str) -> float:
    _require(math.isfinite(number := float(text)), "number")
    return number


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"bad {what}")
