"""No spare, EMG or reference comes from what may be another sleeper."""

from itertools import permutations

import pytest

from streamscore import Channel, LeadChoice, Role, StreamscoreError
from streamscore.core.montage import choose_montage
from streamscore.engine.bed_channels import choices_for_beds, parse_beds


def chosen(labels, rodent=True, **choice):
    montage = choose_montage(list(map(Channel, labels)), list(Role), LeadChoice(**choice), rodent=rodent)
    emg = montage.leads.get(Role.EMG)
    return emg and emg.label, [lead.label for lead in montage.spares]


@pytest.mark.parametrize("rodent", [True, False])
@pytest.mark.parametrize(
    "form", ["Cage{n} {kind}", "{kind}{n}", "{kind} {n}", "{n}_{kind}", "M{n}_{kind}", "{kind}_{a}", "Rat{a}{kind}"]
)
def test_a_cage_gets_its_own_emg_and_no_spare(form, rodent):
    def label(kind, cage):
        return form.format(kind=kind, n=cage, a="ABCDEFGHIJKL"[cage - 1])

    labels = [label(kind, cage) for kind in ("EMG", "EEG") for cage in (12, 1, 2, 11)]
    for cage in (1, 2, 11, 12):
        assert chosen(labels, rodent, eeg=label("EEG", cage)) == (label("EMG", cage), [])


@pytest.mark.parametrize("form", ["Mouse {n} {kind}", "R{n}-{kind}", "{kind}_box{n}"])
def test_a_second_eeg_of_the_same_animal_is_a_spare(form):
    labels = [form.format(n=n, kind=kind) for n in (1, 2) for kind in ("EEG1", "EEG2", "EMG")]
    assert chosen(labels, eeg=labels[3]) == (labels[5], [labels[4]])


def test_repeated_labels_are_paired_in_their_order():
    assert chosen(["EEG", "EMG", "EEG #2", "EMG #2"], eeg="EEG #2") == ("EMG #2", [])


def test_an_emg_that_may_be_another_animals_is_refused_until_it_is_named():
    labels = ["Ch1 EEG", "Ch2 EMG", "Ch3 EEG", "Ch4 EMG"]
    with pytest.raises(StreamscoreError, match="--emg"):
        chosen(labels, eeg="Ch3 EEG")
    assert chosen(labels, eeg="Ch3 EEG", emg="Ch4 EMG") == ("Ch4 EMG", [])


def test_numbered_inputs_are_spares_for_a_person_but_not_for_a_rodent():
    assert chosen(["ch1", "ch2"], rodent=False) == (None, ["ch2"])
    assert chosen(["ch1", "ch2"]) == (None, [])
    assert chosen(["EEG1", "EEG2", "EEG3"]) == (None, [])


def test_one_sleepers_channels_stay_together():
    assert chosen(["EEG1", "EEG2", "EMG"]) == ("EMG", ["EEG2"])
    assert chosen(["EEG1", "EEG2", "EMG1", "EMG2", "EOG"], rodent=False) == ("EMG1", ["EEG2"])
    assert chosen(["C4-M1", "C3-M2", "Chin1", "Chin2", "Submental"], rodent=False)[1] == ["C3-M2"]


def test_a_reference_is_never_another_sleepers():
    for labels in permutations(["Bed1 TP9", "Bed2 TP9", "Bed2 TP10", "Bed2 AF7"]):
        spares = chosen(labels, rodent=False, eeg="Bed2 AF7-Bed2 TP10")[1]
        assert spares == ["Bed2 TP9-Bed2 TP10", "Bed2 AF7-Bed2 TP9"]


def test_spares_can_be_named_forbidden_or_allowed():
    labels = ["EEG1", "EMG1", "EEG2", "EMG2", "EEG3"]
    assert chosen(labels, spares="EEG3,EEG1,EEG2")[1] == ["EEG3", "EEG2"]
    assert chosen(labels, spares="all")[1] == ["EEG2", "EEG3"]
    assert chosen(["C4-M1", "C3-M2"], rodent=False, spares="none")[1] == []
    with pytest.raises(StreamscoreError, match="No channel matches --spares"):
        chosen(labels, spares="EEG9")
    with pytest.raises(StreamscoreError, match="its rate differs"):
        choose_montage([Channel("C4", rate=200), Channel("O1", rate=100)], (), LeadChoice(spares="O1"))


@pytest.mark.parametrize(("lead", "spare"), [("AF7-TP10", "AF7-TP9"), ("AF8-TP9", "AF8-TP10")])
def test_a_headband_has_a_spare_against_its_other_ear(lead, spare):
    assert spare in chosen(["TP9", "AF7", "AF8", "TP10"], rodent=False, eeg=lead)[1]


def test_named_leads_go_to_the_bed_that_has_them():
    beds = parse_beds(["a=ch1,ch2,ch5", "b = ch3, ch4"])
    a, b = choices_for_beds(LeadChoice(emg="ch2,ch4", eeg="ch1-ch5", eog="none", spares="ch5"), beds)
    assert a == LeadChoice("ch1-ch5", "none", "ch2", spares="ch5")
    assert b == LeadChoice(None, "none", "ch4", spares="none")
    with pytest.raises(StreamscoreError, match="ch9, which no --bed has"):
        choices_for_beds(LeadChoice(emg="ch9"), beds)


@pytest.mark.parametrize("texts", [["a"], ["=EEG"], ["a=,"], ["a=EEG1", "a=EEG2"]])
def test_a_bed_needs_channels_and_a_name_of_its_own(texts):
    with pytest.raises(StreamscoreError, match="--bed"):
        parse_beds(texts)
