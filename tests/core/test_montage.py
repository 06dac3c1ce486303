import pytest

from streamscore import StreamscoreError
from streamscore.core.channels import Channel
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
