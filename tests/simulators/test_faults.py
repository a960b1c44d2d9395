"""Each fault against the same run without it."""

from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from plant_core.errors import InputError
from plant_core.records.record_set import RecordSet
from plant_core.records.types import Calibration
from plant_core.times import SECOND, to_micros
from plant_core.wire import Quality
from simulators.examples import EXAMPLES
from simulators.faults import Kind
from simulators.schedule import NoRoom
from simulators.trial import run_trial
from tests.support.clock import place_batches

SEED, DAYS = 3, 45
COAL = "coal_feeder.total"


@cache
def sound():
    return run_trial("cement", SEED, DAYS)


def inject(kind, target):
    trial = run_trial("cement", SEED, DAYS, [(kind, target)])
    return trial, trial.simulation.faults[0]


def compare(kind, point, target=None):
    """The faulty and the sound numbers, the indexes at which the fault starts and ends, and the fault."""
    trial, fault = inject(kind, target or point)
    start, end = np.searchsorted(trial.readings[point].times, [to_micros(fault.start), to_micros(fault.end)])
    return trial.readings[point].values, sound().readings[point].values, start, end, fault


def differing(seen, true):
    return np.flatnonzero(seen != true).tolist()


def records(trial):
    return RecordSet(trial.simulation.paperwork(trial.end))


def changed_entries(kind, series):
    trial, fault = inject(kind, series)
    pairs = zip(records(trial).entries(series), records(sound()).entries(series), strict=True)
    return [(seen, true) for seen, true in pairs if seen != true], fault


def test_dropout_is_one_zero():
    seen, true, start, _, _ = compare(Kind.DROPOUT, COAL)
    assert differing(seen, true) == [start]
    assert seen[start] == 0


def test_boot_is_an_outage_then_zeros():
    seen, true, start, end, _ = compare(Kind.BOOT_ZERO, COAL)
    assert differing(seen, true) == list(range(start, end))
    np.testing.assert_array_equal(seen[start:end], [np.nan, np.nan, 0, 0])


@pytest.mark.parametrize(("point", "digit"), [(COAL, 1), ("shredder.energy", 2**-7)])  # a float32 near 70,000
def test_step_back_is_one_digit(point, digit):
    seen, true, start, _, _ = compare(Kind.STEP_BACK, point)
    assert differing(seen, true) == [start + 1]
    assert seen[start] - seen[start + 1] == digit


def test_rollover_comes_on_time_and_loses_nothing():
    seen, true, start, _, _ = compare(Kind.ROLLOVER, "tyre_feeder.total")
    assert seen[start - 1] > 65_000 > 1_000 > seen[start + 1]
    assert (np.diff(seen) % 65_536).sum() == pytest.approx((np.diff(true) % 65_536).sum(), abs=1)


def test_reset_counts_on_from_zero():
    seen, true, start, _, _ = compare(Kind.RESET, COAL)
    assert differing(seen, true)[0] == start
    assert np.abs(seen[start:] - (true[start:] - true[start])).max() <= 1


def test_swap_is_one_jump_far_above_the_greatest_rate():
    seen, true, start, _, _ = compare(Kind.SWAP, COAL)
    assert differing(np.diff(seen), np.diff(true)) == [start - 1]
    assert (seen[start] - seen[start - 1]) / 1000 > 22 * 24


def test_coarse_float_moves_in_twos():
    seen, true, *_ = compare(Kind.COARSE_FLOAT, "shredder.energy")
    assert not (np.diff(seen) % 2).any()
    assert seen[-1] - seen[0] == pytest.approx(true[-1] - true[0], abs=2)


@pytest.mark.parametrize(
    ("kind", "target", "quality", "least"),
    [
        (Kind.SENTINEL, COAL, Quality.SENTINEL, timedelta(minutes=30)),
        (Kind.SILENT_DEVICE, "coal_feeder", Quality.NO_REPLY, timedelta(minutes=30)),
        (Kind.LONG_OUTAGE, "coal_feeder", Quality.NO_REPLY, timedelta(days=15)),
    ],
)
def test_the_meter_counts_on_while_it_gives_no_value(kind, target, quality, least):
    seen, true, start, end, fault = compare(kind, COAL, target)
    readings = inject(kind, target)[0].readings
    assert differing(seen, true) == list(range(start, end))
    assert set(readings[COAL].qualities[start:end]) == {quality}
    assert readings["coal_feeder.rate"].qualities.any() == (target == "coal_feeder")
    assert fault.end - fault.start >= least


def test_spike_stays_in_range_and_out_of_range_does_not():
    seen, true, start, _, _ = compare(Kind.SPIKE, "kiln.temperature")
    assert differing(seen, true) == [start]
    assert 0 < seen[start] < true[start] - 0.24 * 17_000
    seen, true, start, end, _ = compare(Kind.OUT_OF_RANGE, "kiln.temperature")
    assert differing(seen, true) == np.flatnonzero(seen > 17_000).tolist() == list(range(start, end))


@pytest.mark.parametrize("point", [COAL, "kiln.oxygen"])
def test_flatline_holds_the_last_number(point):
    seen, true, start, end, _ = compare(Kind.FLATLINE, point)
    assert set(seen[start:end]) == {true[start]}
    assert np.array_equal(seen[end:], true[end:])


def test_silent_agent_takes_no_readings():
    trial, fault = inject(Kind.SILENT_AGENT, "kiln-room")
    missing = np.setdiff1d(sound().readings[COAL].times, trial.readings[COAL].times)
    assert (missing[0], missing[-1] + 300 * SECOND) == (to_micros(fault.start), to_micros(fault.end))


def test_clock_step_shows_in_the_stamps_and_can_be_undone():
    trial, fault = inject(Kind.CLOCK_STEP, "kiln-room")
    shifts = [placement.shift / SECOND for placement in place_batches(trial.stamps)]
    assert shifts == pytest.approx([0, 0, -fault.size, -fault.size, 0, 0])


@pytest.mark.parametrize(
    ("kind", "point", "target"),
    [
        (Kind.DRIFT, COAL, None),
        (Kind.CHECK_DISAGREEMENT, "silo_scale.clinker", None),
        (Kind.LATE_CALIBRATION, COAL, "coal_weighfeeder"),
        (Kind.FAILED_CALIBRATION, COAL, "coal_weighfeeder"),
    ],
)
def test_a_wrong_meter_is_wrong_by_the_size_of_its_fault(kind, point, target):
    seen, true, start, end, fault = compare(kind, point, target)
    first, last = start + 288, min(end, len(seen)) - 1  # a drift takes a day to build up
    assert differing(seen, true)[0] > start
    assert (seen[last] - seen[first]) / (true[last] - true[first]) - 1 == pytest.approx(fault.size, rel=0.01)


def test_a_drifting_feeder_is_not_given_away_by_its_own_rate():
    seen, true, start, _, fault = compare(Kind.DRIFT, "coal_feeder.rate", COAL)
    assert abs(fault.size) == 0.03
    assert seen[start + 288 :].sum() / true[start + 288 :].sum() == pytest.approx(1 + fault.size, abs=1e-3)


def test_late_calibration_comes_after_its_due_date():
    trial, fault = inject(Kind.LATE_CALIBRATION, "coal_weighfeeder")
    before, late = records(trial).of(Calibration, "coal_weighfeeder")
    assert (before.due, late.time, late.passed, late.error) == (fault.start, fault.end, True, fault.size)


def test_failed_calibration_finds_the_error_and_is_then_put_right():
    trial, fault = inject(Kind.FAILED_CALIBRATION, "coal_weighfeeder")
    _, failed, adjusted = records(trial).of(Calibration, "coal_weighfeeder")
    assert (failed.time, failed.passed, failed.error) == (fault.evident_from, False, fault.size)
    assert adjusted.passed


@pytest.mark.parametrize(
    ("kind", "series", "field"),
    [(Kind.ODD_LAB_VALUE, "husk_lab", "HV"), (Kind.INVOICE_MISMATCH, "power_invoices", "energy")],
)
def test_one_entry_is_wrong(kind, series, field):
    ((seen, true),), fault = changed_entries(kind, series)
    assert seen.end == fault.evident_from
    assert seen.values[field].value / true.values[field].value == pytest.approx(1 + fault.size, rel=1e-3)


def test_stock_stays_wrong_from_the_mismatch_on():
    pairs, fault = changed_entries(Kind.STOCK_MISMATCH, "coal_stock")
    assert timedelta(0) <= pairs[0][0].time - fault.start < timedelta(days=1)
    errors = [seen.values["mass"].value - true.values["mass"].value for seen, true in pairs]
    assert errors == pytest.approx([2000 * fault.size] * len(pairs), abs=0.2)


def test_sample_is_overdue_from_a_week_after_the_last():
    trial, fault = inject(Kind.OVERDUE_SAMPLE, "coal_lab")
    times = [entry.time for entry in records(trial).entries("coal_lab") if entry.time < fault.end]
    assert times[-1] + timedelta(days=7) == fault.start


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_kind_fits_every_plant_at_once_and_leaves_the_truth_alone(name):
    trial, clean = run_trial(name, SEED, 90, Kind), run_trial(name, SEED, 90)
    assert [fault.kind for fault in trial.simulation.faults] == list(Kind)
    assert trial.simulation.truth(trial.end) == clean.simulation.truth(clean.end)


@pytest.mark.parametrize("seed", range(4))
def test_a_long_outage_hides_no_other_fault_on_its_device(seed):
    wanted = [(Kind.RESET, COAL), (Kind.LONG_OUTAGE, "coal_feeder"), (Kind.FLATLINE, COAL)]
    reset, outage, flatline = run_trial("cement", seed, 60, wanted).simulation.faults
    assert all(fault.end <= outage.start or outage.end <= fault.start for fault in (reset, flatline))


def test_a_fault_that_cannot_be_injected_is_refused():
    with pytest.raises(NoRoom, match="simulate more days"):
        run_trial("cement", SEED, 5, [Kind.LONG_OUTAGE])
    with pytest.raises(InputError, match=r"reset cannot strike kiln\.oxygen"):
        run_trial("cement", SEED, 5, [(Kind.RESET, "kiln.oxygen")])
