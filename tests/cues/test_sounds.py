"""Loading sounds, and mixing them for a device."""

import numpy as np
import pytest
from scipy import signal

from streamscore import StreamscoreError
from streamscore.cues.player import RATE, Card, Mixer, choose_card
from streamscore.cues.sounds import load_sounds
from tests.cues.nights import tone, word_list, write_wave


def names(what):
    return [sound.name for sound in load_sounds(str(what))]


def test_pink_noise_is_short_faded_and_pink():
    (sound,) = load_sounds("pink")
    assert load_sounds("pink", -20)[0].samples == pytest.approx(sound.samples / 10, abs=1e-6)
    assert sound.seconds == 0.05
    assert np.abs(sound.samples).max() == pytest.approx(1, abs=0.1)
    assert np.abs(sound.samples[[0, 1, 2, -1]]).max() < 1e-3
    hertz, power = signal.periodogram(sound.samples[:, 0], RATE)
    octaves = [power[(hertz >= low) & (hertz < 2 * low)].sum() for low in (500, 2000, 8000)]
    assert octaves == pytest.approx([octaves[0]] * 3, rel=0.4)


@pytest.mark.parametrize("silence", [0, 0.1])
def test_a_click_at_the_start_of_a_file_is_not_faded_away(tmp_path, silence):
    click = np.r_[np.full(48, 0.5), np.zeros(round(silence * RATE))]
    (sound,) = load_sounds(str(write_wave(tmp_path / "click.wav", click)))
    assert sound.samples[:, 0] == pytest.approx(click, abs=1e-3)


def test_a_folder_is_in_the_order_of_its_names_and_a_list_in_that_of_its_lines(tmp_path):
    listed = word_list(tmp_path, "cab")
    assert names(tmp_path) == ["a.wav", "b.wav", "c.wav"]
    assert names(listed) == ["c.wav", "a.wav", "b.wav"]
    (tmp_path / "other set").mkdir()
    write_wave(tmp_path / "other set" / "a.wav", tone(0.1), 44100)
    for encoding in ("utf-8-sig", "utf-16"):
        listed.write_text(f'# first\r\n\r\n b.wav \r\n"other set/a.wav"\r\n{tmp_path}/a.wav\r\nb.wav', encoding)
        assert names(listed) == ["b.wav", "other set/a.wav", f"{tmp_path.name}/a.wav", "b.wav"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("# none", "names no sound"), ("a.wav\nz.wav", "Line 2 .* z.wav"), ("\0", "Line 1"), ("x" * 999, "Line 1")],
)
def test_a_bad_list_is_refused_with_its_line(tmp_path, text, message):
    word_list(tmp_path).write_text(text)
    with pytest.raises(StreamscoreError, match=message):
        names(tmp_path / "words.txt")


def play(requests, due, slack=0.03, seconds=0.1):
    """Ask for 10 ms at each of these times, with a sound handed over at `due`. Return its frames and the answers."""
    answers, frames, handed = [], [], False
    mixer = Mixer(answers.append)
    for now in requests:
        if now > due and not handed:
            mixer.add(0, np.full((round(seconds * RATE), 2), 0.5, np.float32), due, slack)
            handed = True
        frames.append(mixer.next_samples(RATE // 100, now)[:, 0])
    return np.flatnonzero(np.concatenate(frames)), answers


@pytest.mark.parametrize("burst", [1, 4])
@pytest.mark.parametrize("due", [0.501, 0.507, 0.519, 0.533])
def test_a_sound_starts_one_hardware_period_after_it_is_due(burst, due):
    requests = [number // burst * burst / 100 + number % burst * 1e-4 for number in range(100)]
    sounding, answers = play(requests, due)
    assert (sounding[0], len(sounding)) == (pytest.approx((due + burst / 100) * RATE, abs=1), 0.1 * RATE)
    assert answers == [{"cue": 0, "starts": pytest.approx(due + burst / 100), "late": 0}, {"cue": 0, "ended": "played"}]


def test_after_a_stall_a_sound_is_played_only_if_it_may_be_that_late():
    requests = [*np.arange(0, 0.5, 0.01), *np.arange(1.2, 1.5, 0.01)]
    sounding, answers = play(requests, 0.8)
    assert (len(sounding), answers) == (0, [{"cue": 0, "ended": "late"}])
    sounding, answers = play(requests, 0.8, slack=1)
    assert (len(sounding), answers[0]["late"]) == (0.1 * RATE, pytest.approx(0.39))


def test_the_rest_of_a_sound_is_not_played_after_a_stall():
    sounding, answers = play([*np.arange(0, 0.5, 0.01), *np.arange(1.2, 1.5, 0.01)], 0.475)
    assert (len(sounding), answers[-1]["ended"]) == (0.015 * RATE, "interrupted")


def test_a_sound_that_a_hung_device_never_fetches_is_given_up():
    answers = []
    mixer = Mixer(answers.append)
    mixer.add(7, np.ones((480, 2), np.float32), 1.0, 0.03)
    mixer.drop_overdue(1.1)
    assert not answers
    mixer.drop_overdue(1.3)
    assert answers == [{"cue": 7, "ended": "late"}]
    assert not mixer.next_samples(480, 1.3).any()


def test_a_whole_name_goes_before_a_part_and_a_dummy_is_no_default():
    usb, second = Card("USB", "hw:1", False, None), Card("USB Audio", "hw:2", True, None)
    assert [choose_card([usb, second], name) for name in ("usb", "HW:2", "US", None)] == [
        *([usb], [second]),
        *([usb, second], [second]),
    ]
    assert choose_card([Card("Dummy Output", "auto_null", True, None)], None) == []
