"""The page on a file, in a real browser."""

import edfio
import numpy as np
import pytest

from replay import synthetic_rodent, write_edf
from tests.browser import resize
from tests.support import Several, eeg, rows, until
from tests.web.pages import reviewing

MARKUP = "<img src=x onerror=alert(1)>"

# The first and the last row of pixels in which a trace was drawn, within some columns of the canvas.
INK = """
const canvas = document.getElementById("traces");
const [left, right] = [arguments[0], arguments[1]].map(share => Math.round(share * canvas.width));
const {data, width, height} = canvas.getContext("2d").getImageData(left, 36, right - left, canvas.height - 56);
const rows = [];
for (let pixel = 0; pixel < width * height; pixel++) {
  if (data[4 * pixel] > 140 && data[4 * pixel + 3] > 60) rows.push(Math.floor(pixel / width));
}
return [rows[0], rows.at(-1)];
"""


def saved(night):
    return [(float(row["onset"]) / 30 + 1, row["stage"]) for row in rows(night.with_name("night.review.csv"))]


def test_keys_page_correct_and_undo_and_a_reload_keeps_the_place(page, night):
    with reviewing(night) as served:
        page.open(served.url)
        page.press("RIGHT", "RIGHT", "RIGHT", "LEFT")
        page.reaches(3)
        assert "estimated" in page.text("#epoch-stage")
        page.press("3", "r", "4", "x", "0")  # 4 means different things in different programs, so here it means nothing.
        page.shows("#message", "Epoch 6 saved as W")
        assert (page.epoch, saved(night)) == (7, [(3, "N3"), (4, "REM"), (5, "?"), (6, "W")])

        page.press("z")
        page.reaches(6)
        page.shows("#epoch-stage", "estimated")
        page.press("LEFT", "DELETE", "LEFT")
        page.shows("#progress", "2 seen")
        assert saved(night)[4:] == [(6, ""), (5, "")]

        page.press("]")
        until(lambda: "60" in page.driver.current_url.partition("#")[2])  # The address follows a key after a moment.
        page.driver.refresh()
        page.reaches(4)
        assert page.text("#epoch-stage .by-person") == "REM"
        assert page.all("#span")[0].get_attribute("value") == "60"

        page.press("d")
        page.reaches(offered := served.json("beds/0/offered?after=0")["epoch"] + 1)
        shown = page.text("#epoch-stage .stage")
        page.press("ENTER")
        until(lambda: saved(night)[-1] == (offered, shown))

        page.press("F", "Ann Lee", "ENTER")
        page.shows("#modes", "Finished by Ann Lee")


def test_a_click_on_the_night_goes_there_and_two_pages_agree(page, night):
    with reviewing(night) as served:
        page.open(served.url)
        page.click("#timeline")  # This is its middle, and the names of the rows take some room on the left.
        page.reaches(19)
        page.open_tab(served.look_url + "#time=540")
        page.press("1")
        page.shows("#message", "looking only")
        page.tab(0)
        page.press("r")
        page.tab(1)
        page.shows("#epoch-stage .by-person", "REM")
    assert saved(night) == [(19, "REM")]


def test_a_stage_that_cannot_be_saved_is_not_shown_as_saved(page, night):
    with reviewing(night) as served:
        page.open(served.url)
    page.shows("#alarms", "NO CONTACT WITH THE SERVER")
    page.press("2")
    page.shows("#progress", "NOT SAVED: epoch 1")
    assert not page.all("#epoch-stage .by-person")


def test_the_stated_scale_and_polarity_are_those_on_the_screen(page, tmp_path):
    samples = eeg(90, rate=500)
    samples[:20_000] = 0
    samples[7000] = -140  # one sample, which is 20 mm at 7 µV/mm
    write_edf(Several({"C3-M2": (samples, 500)}), path := tmp_path / "night.edf")
    with reviewing(path) as served:
        page.open(served.url)
        assert page.text("#labels").startswith("C3-M2 7 µV/mm")
        assert page.text("#polarity-switch") == "Negative up"

        def spike_reaches(millimetres):
            zero, (top, bottom) = (
                page.driver.execute_script(INK, 0.2, 0.3)[0],
                page.driver.execute_script(INK, 0.4, 0.6),
            )
            return abs((zero - top) - (bottom - zero) - millimetres * 96 / 25.4) <= 3

        page.press("f")
        until(lambda: spike_reaches(20))
        page.press("p", "+")
        until(lambda: spike_reaches(-28))
        assert (page.text("#polarity-switch"), "5 µV/mm" in page.text("#labels")) == ("Positive up", True)


def test_channels_can_be_hidden_moved_and_scaled_and_stay_so(page, night):
    from selenium.webdriver import ActionChains, Keys

    with reviewing(night) as served:
        page.open(served.url)
        first, second, third, *others = page.texts("#labels b")
        page.press("DOWN", "h", "DOWN", "-")
        ActionChains(page.driver).key_down(Keys.SHIFT).send_keys(Keys.DOWN).key_up(Keys.SHIFT).perform()
        page.driver.refresh()
        until(lambda: page.texts("#labels b") == [third, second, *others])
        assert "10 µV/mm" in page.texts("#labels li")[1]
        assert "1 of 5 channels hidden" in page.text("#epoch-facts")
        page.press("v")
        page.click("#reset-channels")
        until(lambda: page.texts("#labels b") == [first, second, third, *others])


def test_labels_and_notes_stay_text_and_an_unknown_unit_is_said(page, tmp_path):
    signal = edfio.EdfSignal(eeg(90), 100, label="<b>EEG</b>", physical_dimension="")
    notes = [edfio.EdfAnnotation(3, None, MARKUP), edfio.EdfAnnotation(65, None, f"Note: {MARKUP}!")]
    edfio.Edf([signal], annotations=notes).write(path := tmp_path / "night.edf")
    with reviewing(path) as served:
        page.open(served.url)
        assert page.text("#labels").startswith("<b>EEG</b> unit unknown")
        assert page.texts("#marks span") == [MARKUP, f"{MARKUP}!"]
        page.click("#marks li:last-child button")
        page.reaches(3)
        page.press("v")
        assert "<b>EEG</b>" in page.text("#channel-rows")
        assert not page.all("img, #channel-rows b, #labels b b")


def test_a_second_scoring_shows_its_disagreements(page, night, tmp_path):
    with reviewing(night) as served:
        stages = served.json("beds/0/scoring")["stages"]
    stages[20] = other = "REM" if stages[20] != "REM" else "W"
    (truth := tmp_path / "second.txt").write_text("\n".join(stages))
    with reviewing(night, truth=truth) as served:
        page.open(served.url)
        page.press("t")
        page.reaches(21)
        assert f"≠ second scoring: {other}" in page.text("#epoch-facts")


def test_a_blind_review_shows_no_automatic_stage(page, night):
    with reviewing(night, blind=True) as served:
        page.open(served.url)
        assert "not scored yet" in page.text("#epoch-stage")
        assert "%" not in page.text("body")
        assert not page.all("#stages [aria-pressed=true]")
        page.press("ENTER", "2", "LEFT", "d")
        until(lambda: saved(night) == [(1, "N2")])
        page.reaches(2)


def test_a_rodent_has_its_own_stages_and_several_epochs_to_a_page(page, tmp_path):
    write_edf(synthetic_rodent(hours=0.5), path := tmp_path / "night.edf")
    with reviewing(path, model="coimbra") as served:
        page.open(served.url)
        assert page.all("#span")[0].get_attribute("value") == "20"
        page.press("RIGHT", "2", "n")
        page.shows("#message", "Epoch 2 saved as NREM")
    assert [(row["onset"], row["duration"]) for row in rows(tmp_path / "night.review.csv")] == [("4", "4")]


@pytest.mark.parametrize("width", [360, 1024])
def test_it_fits_a_narrow_screen_and_has_help_for_its_keys(page, night, width):
    with reviewing(night) as served:
        resize(page.driver, width, 740, pixel_ratio=2)
        page.open(served.url)
        assert page.fits()
        assert np.ptp(page.driver.execute_script(INK, 0.3, 0.7)) > 200
        page.press("?")
        page.shows("#keys", "Next epoch")
        page.press("2", "ESCAPE")  # The dialog takes the keys.
        until(lambda: not page.text("#keys"))
    assert not saved(night)
