"""Edits to a plant file that would give what is stored another meaning."""

import pytest

from ingest.imports import enter
from plant_core.db import plants
from plant_core.documents import parse_document
from plant_core.errors import InputError
from plant_core.plantfile import plant_from_document
from plantmrv.applying import apply_plant
from tests.support.batches import Publisher
from tests.support.plants import SMALL_PLANT

LAB = SMALL_PLANT + "records:\n  lab: {kind: lab, unit: GJ/t, basis: dry}\n"
DIESEL = SMALL_PLANT + "records:\n  diesel: {kind: invoice, unit: l}\n"


@pytest.fixture
def apply(conn):
    def apply(text, reason=""):
        document = parse_document(text, "plant.yaml")
        return apply_plant(conn, plant_from_document(document), document, "test", reason)

    return apply


@pytest.mark.parametrize("between", [SMALL_PLANT, SMALL_PLANT.replace("coal", "coke")], ids=["kept", "away"])
def test_rescaling_stored_readings_needs_a_date_or_a_reason(conn, apply, between):
    apply(SMALL_PLANT)
    Publisher().enrol(conn).add(conn, [(1_770_000_000_000_000, "plc.coal", 5.0)])
    apply(between)
    rescaled = SMALL_PLANT.replace("0.001", "0.01")
    with pytest.raises(InputError, match=r"every stored reading of plc\.coal") as refusal:
        apply(rescaled)
    assert "plc.husk" not in str(refusal.value)
    change = "changes: [{from: 2026-03-01, scale: 0.01, reason: new belt}]"
    dated = apply(SMALL_PLANT.replace("30 t/h", f"30 t/h, {change}"))
    assert apply(rescaled, "wrong since commissioning") == dated + 1


@pytest.mark.parametrize("between", [LAB, SMALL_PLANT], ids=["kept", "away"])
def test_a_series_with_entries_keeps_its_basis(conn, apply, between):
    apply(LAB)
    enter(conn, plants.current(conn, "works"), "lab", {"time": "2026-02-01", "value": 15.5}, author="ana")
    apply(between)
    with pytest.raises(InputError, match=r"records\.lab\.basis: cannot change"):
        apply(LAB.replace("basis: dry", "basis: as_received"), "a better claim")


def test_invoices_are_not_made_zero_by_renaming_their_field(conn, apply):
    renamed = DIESEL.replace("unit: l}", "fields: {volume: {unit: l}}}")
    assert [apply(text) for text in (DIESEL, renamed, DIESEL)] == [1, 2, 3]
    enter(conn, plants.current(conn, "works"), "diesel", {"from": "2026-02-01", "value": 900}, author="ana")
    with pytest.raises(InputError, match=r"fields\.volume: is new.*keep the field"):
        apply(renamed, "a clearer name")
    added = DIESEL.replace("unit: l}", "fields: {value: {unit: l}, distance: {unit: km}}}")
    with pytest.raises(InputError, match=r"fields\.distance: is new.*give --reason"):
        apply(added)
    assert apply(added, "not used in the claim") == 4
