import json
from dataclasses import replace

import numpy as np
import pytest

from streamscore.core.hypnogram import Hypnogram
from streamscore.core.stage import AASM, Stage
from streamscore.fitting.night import Night
from streamscore.learning.evaluation import evaluate, split
from streamscore.learning.identity import marks_of, seen_by
from streamscore.learning.tables import read_table, write_table
from streamscore.methods.store import load_model, save_model

RELEASED = load_model("default-0.1")


def night(seed, name=None, subject=None):
    random = np.random.default_rng(seed)
    stages = [AASM[bout % 5] for bout in range(60) for _ in range(random.integers(1, 15))]
    features = random.lognormal(size=(len(stages), len(RELEASED.features)))
    return Night(name or f"n{seed}", subject or f"s{seed}", RELEASED.features, features, Hypnogram(tuple(stages)))


def renamed(one, **changes):
    return replace(one, name="copy", subject="a stranger", **changes)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.npz"
    save_model(replace(RELEASED, seen=frozenset(marks_of([night(1), night(2)]))), path)
    return load_model(path)


def test_a_night_is_known_in_any_guise(model, tmp_path):
    one = night(1)
    write_table(renamed(one), tmp_path / "table.csv")
    guises = {
        "exported": read_table(tmp_path / "table.csv")[0],
        "trimmed": renamed(one.part(20, len(one) - 20)),
        "another lead": renamed(one, features=one.features[::-1]),
        "another unit and scorer": renamed(one, features=one.features * 1e6, expert=Hypnogram((Stage.W,) * len(one))),
    }
    assert {name: seen_by(model, each) for name, each in guises.items()} == dict.fromkeys(guises, "night")


def test_an_evaluation_names_what_the_model_has_seen_and_nothing_else(model, caplog):
    assert not evaluate(model, [night(seed) for seed in range(3, 9)]).seen
    assert not caplog.text
    result = evaluate(model, [renamed(night(1)), night(3, subject="s2"), night(4)])
    assert [each["seen"] for each in json.loads(json.dumps(result.as_json()))["nights"]] == ["night", "sleeper", None]
    assert "trained on copy" in caplog.text
    assert "sleeper with the same name as that of n3" in caplog.text


def test_a_model_without_marks_knows_the_nights_that_its_card_names():
    old = replace(RELEASED, seen=frozenset(), trained_on="9 nights of 9 subjects, 70.0 h (a, n1, n22 and 6 more)")
    assert [seen_by(old, night(seed)) for seed in (1, 2, 22)] == ["night", "", "night"]


def test_made_up_schedules_and_test_signals_do_not_make_two_people_one():
    stages, rows = AASM * 40, np.tile([[1.0], [2.0], [3.0], [2.5]], (50, 1))
    parts, how = split([Night(name, name, ("welch_theta",), rows, Hypnogram(stages)) for name in "ab"], 2)
    assert (len(parts), how) == (2, "2 folds by subject")


def test_copies_stay_in_one_fold_and_bring_their_subjects_other_nights(caplog):
    nights = [night(1), night(2), night(1, "table", "z"), night(3, subject="z"), night(4)]
    parts, how = split(nights, 5)
    assert [sorted(each.name for each in test) for _, test in parts] == [["n1", "n3", "table"], ["n2"], ["n4"]]
    assert how == "3 folds by subject"
    assert "z is s1" in caplog.text


def test_one_subjects_copies_are_not_tested_on_each_other():
    parts, _ = split([night(1), night(2, subject="s1"), night(1, "table")], 3)
    assert [[each.name for each in test] for _, test in parts] == [["n1", "table"], ["n2"]]
    assert "blocks" in split([night(1), night(1, "table", "z")], 3)[1]


@pytest.mark.parametrize("name", ["default", "default-0.1"])
def test_the_shipped_models_know_their_training_nights(data, name):
    (one,) = read_table(data / "sleep-edf/SC4052.csv.gz")
    assert seen_by(load_model(name), renamed(one)) == "night"
