"""Each sample's value is its true time, so the grid is right where value and position agree."""

import numpy as np
import pytest

from replay.timeline import Timeline

RATE = 250


class Receiver:
    def __init__(self, rate=RATE):
        self.said, self.blocks, self.late, self.rate = [], [], [], rate
        self.timeline = Timeline(
            rate,
            np.array([False, True]),
            lambda text, level: self.said.append(text),
            late=lambda first, samples: self.late.append((first, samples)),
        )

    def feed(self, times, stamps, size=10, speed=1.0, values=None, arrivals=None):
        arrivals = times / speed if arrivals is None else arrivals
        values = times if values is None else values
        for first in range(0, len(times), size):
            part = slice(first, first + size)
            samples = np.column_stack([values[part], np.floor(times[part])])
            self.blocks += self.timeline.feed(samples, 1000 + stamps[part], 1000 + arrivals[part][-1])
        return self

    def grid(self):
        return np.concatenate([*self.blocks, *self.timeline.flush()])

    def errors(self):
        times = self.grid()[:, 0]
        return times - np.arange(len(times)) / self.rate


def clock(seconds, rate=RATE):
    return np.arange(round(seconds * rate)) / rate


def untouched(receiver, times):
    np.testing.assert_array_equal(receiver.grid()[:, 0], times)


@pytest.mark.parametrize("size", [1, 12, 250, 7500])
def test_a_clean_stream_passes_untouched_and_at_once(size):
    t = clock(60)
    receiver = Receiver().feed(t, t, size)
    assert sum(map(len, receiver.blocks)) == len(t)
    untouched(receiver, t)
    assert receiver.said == []


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("by", "packet"), [(0.004, 4), (0.02, 12), (0.1, 25), (0.2, 10)])
@pytest.mark.parametrize("shape", ["both ways", "late", "normal"])
def test_jitter_is_no_gap(seed, by, packet, shape):
    t, rng = clock(90), np.random.default_rng(seed)
    draws = {"both ways": rng.uniform(-1, 1, len(t)), "late": rng.exponential(0.5, len(t))}
    jitter = by * draws.get(shape, rng.normal(0, 0.5, len(t))).repeat(packet)[: len(t)] * (t > 30 * (seed % 2))
    receiver = Receiver().feed(t, t + jitter, packet)
    assert not np.isnan(receiver.grid()).any()
    assert np.abs(receiver.errors()).max() <= (0 if by <= 0.02 else by)


@pytest.mark.parametrize("every", [0.12, 0.5, 2.0])
@pytest.mark.parametrize("begins", [0, 31])
@pytest.mark.parametrize("size", [7, 125])
def test_bursts_stamped_all_at_once_are_no_gaps(every, begins, size):
    t = clock(120)
    stamps = np.where(t >= begins, (t // every + 1) * every, t)
    untouched(Receiver().feed(t, stamps, size), t)


def test_a_sender_that_stalls_and_catches_up_has_lost_nothing():
    t = clock(60)
    untouched(Receiver().feed(t, np.where((t > 20) & (t < 28), 28, t)), t)


@pytest.mark.parametrize("lost", [12 / RATE, 0.5, 10, 600])
@pytest.mark.parametrize(("size", "speed"), [(3, 1), (12, 1), (5000, 1000)])
def test_a_dropout_becomes_exactly_its_missing_samples(lost, size, speed):
    whole = clock(40 + lost)
    kept = (whole < 21.3) | (whole >= 21.3 + lost - 1e-9)
    before, after = whole[whole < 21.3], whole[kept & (whole > 21.3)]
    receiver = Receiver().feed(before, before, size, speed).feed(after, after, size, speed)
    untouched(receiver, np.where(kept, whole, np.nan))
    assert receiver.timeline.lost == (~kept).sum()


def test_many_small_losses_keep_the_grid_true():
    whole = clock(120)
    t = whole[np.random.default_rng(0).random(len(whole) // 12).repeat(12) > 0.05]
    assert np.nanmax(np.abs(Receiver().feed(t, t, 12).errors())) < 0.15


def test_a_dropout_among_jitter_and_bursts():
    whole = clock(90)
    t = whole[(whole < 40) | (whole >= 50)]
    stamps = (t // 0.5 + 1) * 0.5 + np.random.default_rng(0).uniform(0, 0.01, len(t))
    assert np.nanmax(np.abs(Receiver().feed(t, stamps, 125).errors())) < 0.02


@pytest.mark.parametrize("jump", [-0.3, -5, -1e4, 1.8e9, 60])
@pytest.mark.parametrize("returns", [False, True])
def test_a_jump_of_the_clock_costs_no_sample_and_adds_none(jump, returns):
    t = clock(90)
    receiver = Receiver().feed(t, t + jump * ((t >= 30) & (t < (45 if returns else 90))))
    untouched(receiver, t)
    assert "jumped" in receiver.said[0]


@pytest.mark.parametrize("stamp", [-1000.0, 1e12, np.nan, np.inf])
def test_one_wild_stamp(stamp):
    t = clock(60)
    untouched(Receiver().feed(t, np.where(t == 30, stamp, t)), t)


@pytest.mark.parametrize("speed", [5, 1000])
@pytest.mark.parametrize(("size", "backdated"), [(25, True), (2500, True), (25, False)])
def test_a_fast_sender_that_stamps_by_the_wall_clock_is_taken_at_its_word(speed, size, backdated):
    t = clock(200)
    pushed = t.reshape(-1, size)[:, -1].repeat(size)
    untouched(Receiver().feed(t, pushed / speed - (pushed - t) * backdated, size, speed), t)


@pytest.mark.parametrize("true_rate", [62.5, 125, 240, 249, 250.4, 256, 275, 500, 1000])
@pytest.mark.parametrize("backdated", [False, True])
def test_another_true_rate_keeps_the_grid_on_the_clock(true_rate, backdated):
    t = clock(200, true_rate)[: int(200 * true_rate) // 10 * 10]
    pushed = t.reshape(-1, 10)[:, -1].repeat(10)
    receiver = Receiver().feed(t, pushed - (pushed - t) * true_rate / RATE if backdated else t)
    settled = receiver.errors()[120 * RATE :]
    assert np.abs(settled).max() < (0.12 if true_rate < 270 else 0.2)
    assert set(receiver.grid()[120 * RATE :, 1] % 1) == {0}  # a trigger channel is never interpolated


def test_a_slight_drift_keeps_measured_values_and_a_large_one_keeps_the_waveform():
    t = clock(400, 250.1)
    assert np.isin(Receiver().feed(t, t, 50).grid()[:, 0], t).all()
    t = clock(200, 256)
    wave = Receiver().feed(t, t, values=np.sin(2 * np.pi * 20 * t)).grid()[-21 * RATE : -RATE, 0]
    power = np.abs(np.fft.rfft(wave * np.hanning(len(wave)))) ** 2
    assert power[395:406].sum() / power.sum() > 0.9999


def test_silence_becomes_missing_samples_before_the_sender_is_back():
    t = clock(200)
    receiver = Receiver().feed(t[t < 30], t[t < 30])
    for now in range(31, 130):
        receiver.blocks += receiver.timeline.idle(1000 + now)
    assert receiver.timeline.given / RATE == pytest.approx(109, abs=0.1)
    untouched(receiver.feed(t[t >= 130], t[t >= 130]), np.where((t < 30) | (t >= 130), t, np.nan))


@pytest.mark.parametrize("new_rate", [100, 250, 500])
@pytest.mark.parametrize("clock_reset", [0, -500])
def test_a_restart_at_any_rate_and_with_any_clock_keeps_true_onsets(new_rate, clock_reset):
    before, after = clock(30), 40 + clock(60, new_rate)
    receiver = Receiver().feed(before, before)
    receiver.blocks += receiver.timeline.restart(new_rate)
    errors = receiver.feed(after, after + clock_reset, 5).errors()
    assert len(errors) == pytest.approx(100 * RATE, abs=15)
    assert np.nanmax(np.abs(errors)) < 0.06


def live(times, stamps, arrivals, size, rate=RATE):
    """As a source would: with a look every half second while nothing comes."""
    receiver, now = Receiver(rate), arrivals[0]
    for first in range(0, len(times), size):
        part = slice(first, first + size)
        for idle in np.arange(now, now := arrivals[part][-1], 0.5)[1:]:
            receiver.blocks += receiver.timeline.idle(1000 + idle)
        receiver.feed(times[part], stamps[part], size, arrivals=arrivals[part])
    return receiver


@pytest.mark.parametrize("unit", [1e-3, 1e-6, 1e-9, 1 / RATE])
@pytest.mark.parametrize("arrives", [True, False])
def test_stamps_in_other_units_still_show_a_gap(unit, arrives):
    whole = clock(40)
    t = whole[(whole < 20) | (whole >= 22)]
    receiver = Receiver().feed(t, (t + 5e4) / unit, speed=1 if arrives else 1000)
    untouched(receiver, np.where(np.isin(whole, t), whole, np.nan))
    assert "count in steps of" in receiver.said[0]


@pytest.mark.parametrize("at", [0.5, 4, 40])
@pytest.mark.parametrize(("jump", "size"), [(600, 10), (3, 10), (-600, 10), (600, 1000)])
def test_a_jump_at_any_moment_adds_no_time_and_leaves_the_start_alone(at, jump, size):
    t = clock(60)
    receiver = live(t, t + jump * (t >= max(at, size / RATE)), t, size)
    untouched(receiver, t)
    assert receiver.timeline.start == pytest.approx(1000, abs=0.01)


@pytest.mark.parametrize("offset", [-900, 700, 1.7e9])
def test_the_start_is_on_this_clock_whatever_clock_the_stamps_are_on(offset):
    t = clock(20)
    timeline = live(t, t + offset, t, 10).timeline
    assert (timeline.start, timeline.newest) == pytest.approx((1000, 1020), abs=0.05)


@pytest.mark.parametrize("restamped", [False, True])
def test_a_backlog_that_comes_after_its_epochs_have_closed_adds_no_time_and_is_handed_on(restamped):
    t = clock(90)
    arrivals = np.where((t >= 15) & (t < 60), 60, t)
    receiver = live(t, arrivals if restamped else t, arrivals, 10)
    grid = receiver.grid()[:, 0]
    assert np.isnan(grid).sum() / RATE == pytest.approx(25, abs=1)
    for first, samples in receiver.late:
        grid[first : first + len(samples)] = samples[:, 0]
    np.testing.assert_array_equal(grid, t)


@pytest.mark.parametrize("pause", [1, 8, 50])
def test_a_loss_that_the_stamps_hide_is_found_from_the_arrivals(pause):
    t = clock(40)
    t[20 * RATE :] += pause
    errors = live(t, clock(40), t, 10).errors()
    assert len(errors) / RATE == pytest.approx(40 + pause, abs=0.05)
    assert np.nanmax(np.abs(errors)) < 0.05


@pytest.mark.parametrize("true_rate", [125, 245, 253])
@pytest.mark.parametrize("stamps", ["counted", "constant", "wild"])
def test_stamps_that_keep_no_time_give_way_to_the_arrivals(true_rate, stamps):
    t = clock(300, true_rate)
    counted = np.arange(len(t)) / RATE
    made = {"counted": counted, "constant": 0 * t, "wild": np.where(t < 10, counted, counted**3)}[stamps]
    receiver = live(t, made, t, 10)
    assert np.nanmax(np.abs(receiver.errors()[150 * RATE :])) < 0.5
    assert "going by the arrival" in " ".join(receiver.said)


@pytest.mark.parametrize(("speed", "said"), [(2, "if its true rate is about 5"), (60, "faster than real time")])
def test_a_fast_player_is_scored_by_its_count_and_that_is_said(speed, said):
    t = clock(100)
    receiver = live(t, t, t / speed, 50)
    untouched(receiver, t)
    assert [said in text for text in receiver.said] == [True]


@pytest.mark.parametrize("seed", range(30))
def test_any_mix_of_faults_keeps_the_nights_length_and_each_samples_place(seed):
    rng, rate = np.random.default_rng(seed), 100
    kinds = rng.choice(["loss", "jump", "stall", "hidden loss"], rng.integers(5))
    faults = [(kind, rng.random(), rng.random() < 0.5) for kind in kinds]
    pace, jitter = rng.choice([1, 1, 0.5, 0.98, 1.0005, 1.024, 2]), rng.choice([0, 0.004, 0.02])
    size, t = int(rng.choice([5, 12, 25])), clock(130, rate * pace)
    t = t[: len(t) // size * size]
    stamps, arrivals, kept = t.copy(), t.copy(), np.ones(len(t), bool)
    chunked = t[::size].repeat(size)
    for (kind, extent, way), at in zip(faults, 12 + 26 * rng.permutation(4) + rng.uniform(0, 3), strict=False):
        seconds = 1.5 + 14 * extent
        during, after = (chunked >= at) & (chunked < at + seconds), chunked >= at
        if kind == "jump":
            stamps[after] += (1 if way else -1) * 10 ** (5 * extent)
        elif kind == "stall":
            arrivals[during] = at + seconds
        else:
            kept &= ~during
            stamps[after] -= (kind == "hidden loss") * during.sum() / (rate * pace)
    stamps += rng.uniform(0, jitter, len(t) // size).repeat(size)
    arrivals = np.maximum.accumulate(arrivals + rng.exponential(0.01, len(t) // size).repeat(size))
    receiver = live(t[kept], stamps[kept], arrivals[kept], size, rate)
    errors = receiver.errors()
    assert len(errors) / rate == pytest.approx(t[-1], abs=0.3)
    assert np.nanmax(np.abs(errors)) < 0.3
    assert np.isnan(errors).sum() / rate == pytest.approx((~kept).sum() / (rate * pace), abs=0.3)
