import pytest

from plant_core.documents import parse_document
from plant_core.errors import InputError
from plant_core.plantfile import plant_from_document
from tests.support.plants import SMALL_PLANT


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("address: 2", "adress: 2", "coal.adress: unknown key; did you mean 'address'?"),
        ("kind: totaliser, address: 0", "kind: totalizer, address: 0", "did you mean 'totaliser'?"),
        ("Asia/Jakarta", "Asia/Jakata", "time zone 'Asia/Jakata'; did you mean 'Asia/Jakarta'?"),
        ("every: 1 s", "every: 1", "12: agents.kiln.devices.plc.every: 1 needs a unit"),
        ("30 t/h", "30 kW", "15: agents.kiln.devices.plc.points.coal.max_rate: 30 kW is a power"),
        ("2026-01-01", "01/02/2026", "5: plant.crediting_start: '01/02/2026' is not a date"),
        ("id: works", "id: a/b", "2: plant.id: 'a/b' is not a name"),
        ("  name: Test works\n", "", "1: plant.name: is required"),
        ("plant:", "format: 2\nplant:", "1: format: 2 needs a newer plantmrv"),
        ("plant:", 'format: "2"\nplant:', "1: format: 2 needs a newer plantmrv"),
        ("plant:", "format: 2.0\nplant:", "1: format: 2 needs a newer plantmrv"),
    ],
)  # fmt: skip
def test_one_mistake_gives_one_message_with_its_line(old, new, message):
    with pytest.raises(InputError) as failure:
        plant_from_document(parse_document(SMALL_PLANT.replace(old, new), "plant.yaml"))
    [line] = str(failure.value).splitlines()
    assert line.startswith("plant.yaml:")
    assert message in line
