"""What must hold for every methodology and scenario."""

import json
import math
import random

import pytest

from calc_service.methods import evaluate, expected
from plant_core.units import parse_quantity
from tests.methods.periods import every_kind_of_period, full_period, leaves, with_values

OTHER_UNITS = [
    "kg",
    "g",
    "kWh",
    "Gcal",
    "kcal/kg",
    "kJ/g",
    "kWh/m3",
    "kg/MWh",
    "g/MJ",
    "m",
    "l",
    "g/l",
    "g/m",
    "m3/km",
]
BURDENS = {
    *(
        "OF_AF",
        "FD",
        "FD_AFO",
        "PD_AFO",
        "D",
        "FC",
        "EC",
        "Dist",
        "ALTM",
        "MWh_e",
        "F_cons",
        "NO_vehicles",
        "km",
    ),
    *("FF_project_site", "N", "AVD"),
}


def name(data):
    return f"{data['methodology']}-{data['parameters'].get('scenario', '')}"


pytestmark = pytest.mark.parametrize("data", every_kind_of_period(), ids=name)


def numbers(data):
    """Each number under `parameters`, with what the register says of it."""
    for keys, value in leaves(data["parameters"]):
        parameter = expected(data["methodology"], keys)
        if parameter.kind in ("quantity", "ratio", "number"):
            yield ("parameters", *keys), parse_quantity(value), parameter


def shaken(data, rng, lowest=0.2):
    """Every quantity moved far enough to cross branches."""
    return {
        keys: f"{given.value * rng.uniform(lowest, 2)!r} {given.unit}"
        for keys, given, parameter in numbers(data)
        if parameter.kind == "quantity"
    }


def reductions(data):
    return [year.ER for year in evaluate(data).years]


def test_a_change_of_units_changes_nothing(data):
    rng = random.Random(name(data))
    restated = {}
    for keys, given, parameter in numbers(data):
        units = [unit for unit in OTHER_UNITS if parse_quantity(f"1 {unit}").dimension == given.dimension]
        if parameter.kind != "number":
            unit = "%" if parameter.kind == "ratio" else rng.choice(units or ["g/kg"])
            restated[keys] = f"{given.to(unit)!r} {unit}"
    before, after = evaluate(data), evaluate(with_values(data, restated))
    assert [year.ER for year in after.years] == pytest.approx([year.ER for year in before.years], rel=1e-12)
    assert after.creditable == before.creditable


def test_more_auxiliary_fuel_electricity_or_haulage_never_raises_the_reduction(data):
    rng = random.Random(name(data))
    for _ in range(3):
        result = evaluate(with_values(data, shaken(data, rng)))
        burdens = [keys for keys in result.inputs if keys[-1] in BURDENS and "composition" not in keys]
        assert burdens
        for keys in burdens:
            more = result.recalculator([keys])([result.inputs[keys].value * rng.uniform(1, 3)])
            assert all(after <= year.ER for after, year in zip(more, result.years, strict=True)), keys


def test_with_nothing_fired_every_term_is_finite(data):
    idle = {
        keys: f"0 {given.unit}" for keys, given, parameter in numbers(data) if parameter.nature == "total"
    }
    result = evaluate(with_values(data, idle), strict=True)
    for year in result.years:
        assert set(year.headline) == set(evaluate(data).year(year.year).headline)
        assert all(math.isfinite(term.value) for term in year.terms.values())
        assert year.ER <= 0
    json.dumps(result.to_json(), allow_nan=False)


def test_recalculating_equals_evaluating_again(data):
    rng = random.Random(name(data))
    result = evaluate(data, strict=True)
    moved = shaken(data, rng)
    again = result.recalculator(list(moved))
    for count in (0, 1, len(moved) // 2):  # it remembers the last call, so some inputs move and some stay
        moved |= rng.sample(sorted(shaken(data, rng).items(), key=str), count)
        fresh = evaluate(with_values(data, moved))
        assert again([parse_quantity(text).base for text in moved.values()]) == [
            year.ER for year in fresh.years
        ]


def test_a_year_evaluated_from_the_closing_balance_equals_the_year_in_the_whole_file(data):
    if data["methodology"] == "AM0025":
        data = full_period("AM0025", {"one_percent_rule": True})
    data = with_values(data, shaken(data, random.Random(name(data))))
    opening = {}
    for entry, whole in zip(data["years"], evaluate(data).years, strict=True):
        alone = evaluate({**data, "years": [entry], "opening": opening})
        assert (alone.ER, alone.years[0].deficit) == pytest.approx((whole.ER, whole.deficit), rel=1e-12)
        assert alone.creditable == whole.creditable
        opening = json.loads(json.dumps(alone.closing()))


def test_the_waterfall_adds_up_to_the_reduction(data):
    for year in evaluate(data).years:
        assert sum(tonnes for _, _, tonnes in year.waterfall) == pytest.approx(year.ER)
