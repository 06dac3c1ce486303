import io
import json
import pickle
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib import format as npy

from streamscore.core.errors import StreamscoreError
from streamscore.learning.summary import card_lines
from streamscore.methods import make_stager
from streamscore.methods.store import MOST_BYTES, card_of, load_model, save_model, shipped_models

SHIPPED = shipped_models()["default"]


def members_of(path=SHIPPED):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def works(path):
    """True if the model scores, False if it is refused clearly. Anything else fails the test."""
    try:
        model = load_model(path)
        card_lines(model)
        stager = make_stager(model, model.features)
    except StreamscoreError as error:
        if len(str(error).splitlines()) > 2:
            raise
        return False
    rows = np.random.default_rng(0).uniform(0.5, 2, (9, len(model.features)))
    assert {stager.step(row) for row in rows} <= {*model.stages, "?"}
    assert len(stager.settled()) == len(rows)
    assert stager.probabilities.sum() == pytest.approx(1)
    return True


def test_a_model_comes_back_the_same_and_gives_the_same_bytes(tmp_path):
    model = load_model("default")
    save_model(model, tmp_path / "copy")
    again = load_model(tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == SHIPPED.read_bytes()
    assert card_of(again) == card_of(model)
    with np.load(tmp_path / "copy", allow_pickle=False) as plain:
        assert all(np.array_equal(plain[name], array) for name, array in again.arrays.items())


def test_an_unknown_name_lists_the_models():
    with pytest.raises(StreamscoreError, match="one of: default"):
        load_model("defualt")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(StreamscoreError, match=r"format 2.*Upgrade"):
        load_model(zipped(tmp_path / "new.npz", {"card.json": '{"format": 2}'}))


def test_pickle_is_never_loaded(tmp_path):
    objects = io.BytesIO()
    np.save(objects, np.array([{}], object))
    (tmp_path / "old.pkl").write_bytes(pickle.dumps({"weights": 1}))
    for path in tmp_path / "old.pkl", zipped(tmp_path / "m.npz", members_of() | {"prior.npy": objects.getvalue()}):
        with pytest.raises(StreamscoreError, match="damaged"):
            load_model(path)


def test_lies_about_size_are_refused_without_a_large_allocation(tmp_path):
    header = io.BytesIO()
    npy.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**4)})
    lying = zipped(tmp_path / "lying.npz", members_of() | {"prior.npy": header.getvalue() + bytes(64)})
    bomb = zipped(tmp_path / "bomb.npz", members_of() | {"zeros.npy": bytes(MOST_BYTES)})
    hidden = tmp_path / "hidden.npz"
    hidden.write_bytes(bomb.read_bytes().replace(MOST_BYTES.to_bytes(4, "little"), (999).to_bytes(4, "little")))
    tracemalloc.start()
    try:
        for path, message in (lying, "damaged"), (bomb, "too large"), (hidden, "damaged"):
            with pytest.raises(StreamscoreError, match=message):
                load_model(path)
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES / 8
    finally:
        tracemalloc.stop()


def test_mutated_bytes_give_a_result_or_a_clear_error(tmp_path):
    random, content, path = np.random.default_rng(1), SHIPPED.read_bytes(), tmp_path / "m.npz"
    outcomes = set()
    for _ in range(200):
        mutant = bytearray(content[: random.integers(1, len(content))] if random.random() < 0.1 else content)
        for place in random.integers(-900, 100, random.integers(1, 4)):  # the first header, and the directory
            mutant[place % len(mutant)] = random.integers(256)
        path.write_bytes(mutant)
        outcomes.add(works(path))
    assert outcomes == {True, False}


def test_mutated_array_headers_give_a_result_or_a_clear_error(tmp_path):
    random, members = np.random.default_rng(2), members_of()
    small = {name: members[name] for name in ("card.json", "prior.npy")}
    for _ in range(300):
        mutant = bytearray(small["prior.npy"])
        mutant[random.integers(72)] = random.choice(list(b"\0\n\\'(),-019:<>LOSUV[]{}\xff"))
        assert not works(zipped(tmp_path / "m.npz", small | {"prior.npy": bytes(mutant)}))


@pytest.mark.parametrize("name", shipped_models())
def test_wrong_arrays_in_a_valid_file_give_a_result_or_a_clear_error(name, tmp_path):
    model, path = load_model(name), tmp_path / "m.npz"
    changes = (
        *(np.ravel, np.transpose, np.negative, np.zeros_like, np.sum),
        *(lambda a: a[..., :-1], lambda a: a[:-1], lambda a: a[:0], lambda a: np.concatenate([a, a], axis=-1)),
        *(lambda a: a * np.nan, lambda a: a + 1e300, lambda a: a + 9e3, lambda a: a > 0, lambda a: a.astype(">f2")),
    )
    refused = 0
    for key, array in model.arrays.items():
        for change in changes:
            with np.errstate(all="ignore"):
                wrong = change(np.atleast_1d(array) * 1)
            save_model(replace(model, arrays={**model.arrays, key: wrong}), path)
            refused += not works(path)
    assert refused >= len(model.arrays)


@pytest.mark.parametrize("name", shipped_models())
def test_wrong_values_on_the_card_give_a_result_or_a_clear_error(name, tmp_path):
    members = members_of(shipped_models()[name])
    card, path = json.loads(members["card.json"]), tmp_path / "m.npz"
    values = (
        None,
        True,
        -1,
        10**30,
        float("nan"),
        "\x1b[2J",
        [],
        ["W", "REM"],
        [[]],
        {},
        {"eeg": 1},
        {"a": {"kappa": []}},
    )
    cards = [card | {key: value} for key in card for value in values]
    cards += [card | {"settings": card["settings"] | {key: value}} for key in card["settings"] for value in values]
    outcomes = set()
    for text in (*map(json.dumps, cards), "[" * 100_000, "[]", ""):
        with zipfile.ZipFile(path, "w") as archive:
            for member, content in (members | {"card.json": text}).items():
                archive.writestr(member, content)
        outcomes.add(works(path))
    assert outcomes == {True, False}


def test_a_card_says_that_its_agreement_is_of_the_live_stages():
    model = replace(load_model(), agreement={"lab": {"accuracy": 0.9, "kappa": 0.8, "settled": {"kappa": 0.85}}})
    assert card_lines(model)[-1].endswith("lab: live accuracy 0.900, kappa 0.800")
