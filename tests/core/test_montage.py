from itertools import permutations

import numpy as np
import pytest

from streamscore import StreamscoreError
from streamscore.core.channels import Channel, Kind, kinds, probed
from streamscore.core.montage import LeadChoice, choose_montage
from streamscore.core.roles import Role
from streamscore.core.units import microvolts_per


def chosen(labels, roles=(), **choice):
    channels = [each if isinstance(each, Channel) else Channel(each) for each in labels]
    return choose_montage(channels, roles, LeadChoice(**choice))


def leads(labels, roles=(), **choice):
    return {role: lead.label for role, lead in chosen(labels, roles, **choice).leads.items()}


@pytest.mark.parametrize(
    ("labels", "eeg"),
    [
        (["ECG", "EEG O1-M2", "EEG C3-M2"], "EEG C3-M2"),
        (["LOC:A2", "O2:A1", "C4:A1"], "C4:A1"),
        (["E1-M2", "E2-M1", "F4M1"], "F4M1"),
        (["EEG Pz-Oz", "C4-M1", "EEG Fpz-Cz"], "EEG Fpz-Cz"),
        (["TP9", "AF7", "AF8", "TP10"], "AF7"),
        (["Status", "Trigger", "Counter", "STI 014", "EEG 001"], "EEG 001"),
        (["SaO2", "Sp O2", "EEG(sec)"], "EEG(sec)"),
        (["EEG FP1-REF", "EEG C3-REF", "EEG A2-REF"], "EEG C3-REF-EEG A2-REF"),
        (["M1", "M2", "C3", "C4"], "C4-M1"),
        (["E1", "E2", "E3", "E4"], "E1"),
        (["EEG EOG", "EMG", "EEG parietal", "EEG frontal"], "EEG frontal"),
        (["O1"], "O1"),
        ([Channel("C3", type="EMG"), Channel("headband", type="EEG")], "headband"),
        ([Channel("C4", rate=1), Channel("O1", rate=200)], "O1"),
    ],
)
def test_the_eeg_lead_is_found_from_real_labels(labels, eeg):
    assert leads(labels) == {Role.EEG: eeg}


@pytest.mark.parametrize(
    ("labels", "eeg"),
    [
        ("EEG(sec),EEG,EOG(L)", "EEG"),
        ("EEG 2,EEG,SaO2", "EEG"),
        ("EEG2,EEG1,EEG1_Off,EEG3", "EEG1"),
        ("C4-P4,C4-A1,F4-C4,Fp2-F4", "C4-A1"),
        ("C4-P4,F3-A2", "F3-A2"),
        ("C4-P4,EEG", "EEG"),
        ("C4-M2,C4-M1,C4-Cz,C4", "C4-M1"),
        ("C4-AVG,C4-A1A2", "C4-A1A2"),
        ("EEG C4-Cz,EEG C3-CLE", "EEG C3-CLE"),
        ("A1-C4,C3-A2", "C3-A2"),
        ("T4-M1,C3", "C3"),
        ("C4-M1 #2,C4-M1", "C4-M1"),
        ("C4 Imp,C4,C4Imp,Imp C4", "C4"),
        ("CQ_F4,POW.F4.Theta,F3", "F3"),
        ("C4 Impedance,F4", "F4"),
        ("POL $A1,EEG C4-Ref,EEG A1-Ref", "EEG C4-Ref-EEG A1-Ref"),
        ("POL $A1,EEG C4-Ref", "EEG C4-Ref"),
        ("X1-A1,C4,A1 Imp", "C4"),
        ("C4,A1-A2", "C4"),
        ("C3,C4,M2", "C3-M2"),
        ("C4,M2", "C4-M2"),
        ("C4,M1,C4:M1", "C4:M1"),
        ("C4-Cz,M1-Cz,M2-Cz", "C4-Cz-M1-Cz"),
        ("C4-Cz,M1", "C4-Cz"),
        ("C4-A1,A1,A2", "C4-A1"),
        ("C4,TP9,TP10,Fz", "C4-TP9"),
        ("C3,LM,RM", "C3-RM"),
        ("EXG1,T3", "T3"),
    ],
)
def test_a_lead_is_ranked_by_what_its_label_means_in_any_order(labels, eeg):
    assert {leads(order)[Role.EEG] for order in permutations(labels.split(","))} == {eeg}


def test_a_unit_or_a_rate_can_rule_a_channel_out():
    assert leads([Channel("C4", "kOhm"), "F4"])[Role.EEG] == "F4"
    assert leads([Channel("C4", rate=200), Channel("M1", rate=100)])[Role.EEG] == "C4"
    assert not chosen([Channel("C4-M1", rate=200), Channel("C3-M2", rate=100)]).spares
    eyes = [Channel("C4", rate=200), Channel("LOC", rate=200), Channel("ROC", rate=100)]
    assert leads(eyes, [Role.EOG_ACROSS])[Role.EOG_ACROSS] == "LOC"


BIOSEMI = ["Trig1", *(f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)), *(f"EX{n}" for n in range(1, 9)), "AUX1"]


@pytest.mark.parametrize("form", ["{}", "{}_Box1", "EEG {}"])
def test_biosemis_sockets_are_no_sites(form):
    labels = [form.format(label) for label in BIOSEMI]
    with pytest.raises(StreamscoreError, match="--eeg A13-EX2"):
        chosen(labels)
    with pytest.raises(StreamscoreError, match="No channel matches"):
        chosen(labels, eeg="C3-M2")
    montage = chosen(labels, list(Role), eeg=f"{labels[13]}-{labels[130]}")
    assert list(montage.leads) == [Role.EEG]
    assert [(lead.plus, lead.minus) for lead in montage.spares[:3]] == [(12, 130), (14, 130), (11, 130)]
    assert {lead.minus for lead in montage.spares} == {130}


@pytest.mark.parametrize(
    ("size", "eeg", "back"), [(64, "E50-E29", "E39-E29"), (128, "E104-E57", "E83-E57"), (256, "E183-E94", "E150-E94")]
)
def test_a_geodesic_net_is_scored_at_c4_and_says_so(size, eeg, back):
    labels = [*(f"E{n + 1}" for n in range(size)), "Cz"]
    assert leads(labels, list(Role)) == {Role.EEG: eeg, Role.OCCIPITAL: back}
    assert "HydroCel net that is C4-M1" in str(chosen(labels))
    assert leads(labels, eeg="C4-M1") == {Role.EEG: eeg}


@pytest.mark.parametrize(
    ("labels", "eyes"),
    [
        ("ROC-A1,LOC-A2", ["LOC-A2", "ROC-A1", "LOC-A2-ROC-A1"]),
        ("E2M1,E1M2", ["E1M2", "E2M1", "E1M2-E2M1"]),
        ("EOG(R),EOG(L),EOG-L_Off", ["EOG(L)", "EOG(R)", "EOG(L)-EOG(R)"]),
        ("EOG EOG2,EOG EOG1", ["EOG EOG1", "EOG EOG2", "EOG EOG1-EOG EOG2"]),
        ("IEOG,REOG,LEOG", ["LEOG", "REOG", "LEOG-REOG"]),
        ("E2,E1,M2", ["E1-M2", "E2-M2", "E1-E2"]),
        ("VEOG,HEOG,M2", ["HEOG", "HEOG"]),
        ("ROC-LOC,LOC-A2", ["ROC-LOC", "ROC-LOC"]),
        ("EOG,M2", ["EOG", "EOG"]),
        ("E1 Imp,Movement", []),
    ],
)
def test_the_eyes_are_told_apart_in_any_order(labels, eyes):
    for order in permutations(["C4-M1", *labels.split(",")]):
        assert list(leads(order, list(Role)).values())[1:] == eyes


@pytest.mark.parametrize(
    ("labels", "name", "back"),
    [
        ("C4-M1,P4-O2,O1-M2,O2 Imp", None, "O1-M2"),
        ("EEG Fpz-Cz,EEG Pz-Oz", None, "EEG Pz-Oz"),
        ("C4,P7,O2,M1", None, "O2-M1"),
        ("C3,O2,Cz,M1", "C3-Cz", "O2-Cz"),
        ("C3,O1", "C3-O1", None),
        ("EEG,EEG(sec)", None, None),
    ],
)
def test_the_second_lead_lies_at_the_back_and_is_referred_like_the_first(labels, name, back):
    for order in permutations(labels.split(",")):
        assert leads(order, [Role.OCCIPITAL], eeg=name).get(Role.OCCIPITAL) == back


@pytest.mark.parametrize(
    ("labels", "name", "spares"),
    [
        ("C3,C4,F3,Cz", "C3-Cz", "C4-Cz,F3-Cz"),
        ("C3,C4,F3,F4,Cz,M1,M2", "C3-Cz", "C4-Cz,F4-Cz,C4-M1"),
        ("C3,C4,M1,M2", "C3-M2", "C4-M2,C4-M1"),
        ("C3,C4,M1,M2", "C3", "C4"),
        ("C3-Cz,C4-M1,F4-Cz", "C3-Cz", "F4-Cz,C4-M1"),
        ("C3-M2,C4-M1,C4-P4", "C3-M2", "C4-M1,C4-P4"),
        ("ch1,ch2,ch3,ch4", "ch2-ch1", "ch3-ch1,ch4-ch1"),
        ("C3,C4,F3,F4,M1,M2", None, "C3-M2,F4-M1,F3-M2"),
        ("C4,M1,M2", None, "C4-M2"),
        ("C4,F4,M1", None, "F4-M1,C4"),
        ("C4-M1,F4-M1,Fz-M1,Cz-M1,Fp1-M2", None, "F4-M1,Fz-M1,Fp1-M2"),
        ("EEG(sec),EEG", None, "EEG(sec)"),
        ("C4-M1,EXG1,O2-M1", None, ""),
        ("1,2,3,4,5,6,7,8,9", None, "2,3,4,5,6,7,8"),
    ],
)
def test_spares_are_referred_as_the_lead_is_and_one_outlives_its_reference(labels, name, spares):
    assert ",".join(lead.label for lead in chosen(labels.split(","), eeg=name).spares) == spares


def test_a_channel_named_for_the_eyes_or_the_chin_is_no_spare():
    montage = chosen(["ch1", "ch2", "ch3", "ch4", "ch5"], eeg="ch1", eog="ch2,ch3", emg="ch4")
    assert [lead.label for lead in montage.spares] == ["ch5"]


def test_unlabelled_counters_and_idle_inputs_are_known_by_their_samples():
    channels, count = [Channel(f"ch{n}") for n in (1, 2, 3)], np.arange(250)
    samples = np.column_stack([count % 64, np.full(250, 187_500.0), np.random.default_rng(0).normal(size=250)])
    assert kinds(probed(channels, samples)) == [Kind.OTHER, Kind.OTHER, Kind.EEG]


def test_other_leads_are_used_only_when_the_model_or_the_user_asks():
    labels = ["EMG Leg", "EMG1", "EMG Chin", "ROC", "LOC", "O2-M1", "C4-M1", "F4-M1"]
    assert leads(labels) == {Role.EEG: "C4-M1"}
    assert leads(labels, emg="emg1", eeg="F4,C4") == {Role.EEG: "F4-M1", Role.OCCIPITAL: "C4-M1", Role.EMG: "EMG1"}
    assert list(leads(labels, list(Role)).values()) == ["C4-M1", "O2-M1", "LOC", "ROC", "LOC-ROC", "EMG Chin"]
    assert Role.EOG not in leads(labels, list(Role), eog="none")


@pytest.mark.parametrize(
    ("labels", "name", "wiring"),
    [
        (["EEG C3", "EEG M2"], "C3-M2", (0, 1)),
        (["A2", "c3"], "C3:M2", (1, 0)),
        (["C3", "M2", "EEG C3-A2"], "C3-M2", (2, None)),
        (["C3-Cz", "M2-Cz"], "C3-M2", (0, 1)),
        (["EEG", "B"], "EEG,B", (0, None)),
        (["EEG", "B"], "EEG-B", (0, 1)),
        (["C3", "REF"], "C3-REF", (0, 1)),
        (["C3", "O1"], "EEG C3", (0, None)),
        (["a,b", "c"], "a,b", (0, None)),
        (["ch1", "ch2"], "ch2-ch1", (1, 0)),
        (["C4 Imp", "C4-P4", "C4-A1"], "C4", (2, None)),
        (["$A2", "EEG A2-Ref", "EEG C3-Ref"], "C3-A2", (2, 1)),
        (["C3", "M2", "C3M2"], "C3-M2", (2, None)),
        (["C4", "C4 Imp"], "C4 Imp", (1, None)),
    ],
)
def test_a_named_lead_is_found_or_derived(labels, name, wiring):
    lead = chosen(labels, eeg=name).leads[Role.EEG]
    assert (lead.plus, lead.minus) == wiring


def test_a_montage_knows_which_leads_the_user_named():
    labels = ["C4-M1", "O2-M1", "LOC", "ROC", "Chin"]
    assert chosen(labels, list(Role)).named == set()
    assert chosen(labels, list(Role), eeg="C4", eog="none", emg="Chin").named == {Role.EEG, Role.EMG}
    assert chosen(labels, eeg="C4,O2", eog="LOC").named == {Role.EEG, Role.OCCIPITAL, Role.EOG}


def test_spares_are_comparable_leads():
    assert [lead.label for lead in chosen(["O1", "F3", "C3", "C4", "EOG", "Trig"]).spares] == ["C3", "F3"]


@pytest.mark.parametrize(
    ("labels", "choice", "message"),
    [
        (["ECG", "SpO2"], {}, r"(?s)No EEG.*--eeg.*ECG, SpO2"),
        ([], {}, "No EEG"),
        (["C3", "O1"], {"eeg": "C4"}, r"(?s)--eeg 'C4'.*C3, O1"),
        (["C3", "O1"], {"eeg": "C3-M2"}, "No channel matches"),
        (["C3", "O1"], {"emg": "chin"}, "--emg 'chin'"),
        (["C3"], {"unit": "kg"}, "uV, mV, V or unknown"),
    ],
)
def test_errors_list_what_was_found(labels, choice, message):
    with pytest.raises(StreamscoreError, match=message):
        chosen(labels, **choice)


@pytest.mark.parametrize(
    ("spellings", "scale"),
    [
        (["uV", "uv", "\xb5V", "\u03bcV", "microvolts", " Micro-Volt ", "-6"], 1),
        (["mV", "millivolts", "-3"], 1e3),
        (["V", "volts", "0"], 1e6),
        (["", "unknown", "%", "ADC", "kV"], None),
    ],
)
def test_units(spellings, scale):
    assert {microvolts_per(text) for text in spellings} == {scale}
