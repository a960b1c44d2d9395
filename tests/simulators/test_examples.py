from datetime import date, timedelta

import numpy as np
import pytest

from calc_service.methods import evaluate
from plant_core.errors import InputError
from plant_core.times import HOUR, SECOND, to_micros
from plantmrv.checking import read_checked
from simulators.examples import EXAMPLES, example, plant_file
from simulators.simulation import Simulation
from simulators.trial import run_trial

each_example = pytest.mark.parametrize("name", EXAMPLES)


def simulate(name="cement", seed=1, **options):
    return Simulation(example(name), example(name).plant(), seed, **options)


@each_example
def test_plant_file_passes_check_and_every_point_is_wired(name, tmp_path):
    path = tmp_path / "plant.yaml"
    path.write_text(plant_file(name))
    plant, _ = read_checked(path)
    assert set(plant.points()) == set(example(name).taps)


def test_plant_file_moves_its_ports_and_dates_and_keeps_its_comments():
    text = plant_file("cement", [7001, 7002, 7003, 7004], date(2030, 3, 1))
    plant = example("cement").plant([7001, 7002, 7003, 7004], date(2030, 3, 1))
    assert plant.points()["kiln.clinker"].device.tcp == "127.0.0.1:7001"
    assert plant.points()["shredder.energy"].device.tcp == "127.0.0.1:7004"
    assert plant.plant.crediting_start == date(2030, 3, 1)
    assert "calibrated: 2030-02-17" in text  # twelve days before, as in the file
    assert text.count("#") == plant_file("cement").count("#") > 10


def test_unknown_example_names_the_nearest():
    with pytest.raises(InputError, match="did you mean 'cement'"):
        example("cemnt")


@each_example
@pytest.mark.parametrize("seed", [1, 2])
def test_sound_meters_stay_within_their_declared_limits(name, seed):
    trial = run_trial(name, seed, days=120)
    for wired in trial.simulation.plant.points().values():
        point, readings = wired.point, trial.readings[wired.name]
        if point.kind == "gauge":
            low, high = (limit.to(point.unit) for limit in point.range)
            assert low <= (readings.values * point.scale).min(), wired.name
            assert (readings.values * point.scale).max() <= high, wired.name
            continue
        raw = readings.values
        if point.kind == "totaliser":
            steps = np.diff(raw) % point.modulus if point.modulus else np.diff(raw)
            raw = steps / (np.diff(readings.times) / SECOND)
        rates = raw * point.scale * point.unit.factor
        assert 0 <= rates.min() <= rates.max() <= point.max_rate.base, wired.name


@each_example
def test_a_true_year_earns_about_its_estimate_with_no_finding(name):
    simulation = simulate(name)
    (year,) = evaluate(simulation.truth(simulation.origin + timedelta(days=365)), strict=True).years
    assert year.fraction == 1
    assert year.findings == []
    estimate = simulation.plant.crediting.estimate
    assert pytest.approx(estimate[0], rel=0.1) == year.ER


def test_truth_starts_a_new_year_from_nothing():
    simulation = simulate()
    first, second = simulation.truth(simulation.origin + timedelta(days=375))["years"]
    clinker = [float(year["kilns"]["k1"]["C"].split()[0]) for year in (first, second)]
    assert second["fraction"] == pytest.approx(10 / 365)
    assert clinker[0] / 365 == pytest.approx(3000, rel=0.06)
    assert clinker[1] / 10 == pytest.approx(3000, rel=0.2)


def test_totaliser_is_the_sum_of_the_flow_second_by_second():
    simulation = simulate()
    stop = simulation.world(simulation.origin + timedelta(days=30)).stops[0]
    hours = np.arange((stop.start - 2) * 3600, (stop.end + 5) * 3600 + 0.5) / 3600
    flow = simulation.world(simulation.origin).curves["coal"].at(hours)
    ends = to_micros(simulation.origin) + np.round(hours[[0, -1]] * HOUR).astype(np.int64)
    counted = np.diff(simulation.read("coal_feeder.total", ends).values)[0] / 1000
    assert flow.min() == 0
    assert counted == pytest.approx(np.trapezoid(flow, hours), abs=0.001)


@each_example
def test_the_past_does_not_depend_on_what_else_was_asked(name):
    early, late = simulate(name), simulate(name)
    late.world(late.origin + timedelta(days=60))
    times = to_micros(early.origin) + np.arange(0, 20 * 24 * HOUR, 977 * SECOND)
    for point in early.plant.points():
        assert np.array_equal(early.read(point, times).values[::7], late.read(point, times[::7]).values)


def test_another_seed_gives_another_run():
    times = np.array([to_micros(simulate().origin) + 100 * HOUR])
    assert len({simulate(seed=seed).read("kiln.clinker", times).values[0] for seed in (1, 2, -1)}) == 3


def test_the_kiln_burns_from_the_moment_it_is_to_be_steady():
    origin = simulate().origin
    stops = simulate().world(origin + timedelta(days=40)).stops
    for hour in (stops[1].start, stops[1].end - 0.1, stops[1].end + 1):
        world = simulate(steady_from=origin + timedelta(hours=hour)).world(origin + timedelta(days=40))
        assert world.stops == stops[:1]
        assert world.curves["husk"].at(np.arange(hour, 40 * 24, 0.05)).min() > 3
