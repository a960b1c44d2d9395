"""Reads a plant file, and checks what spans its sections."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from plant_core.documents import Document, Keys, load_document
from plant_core.errors import InputErrors
from plant_core.plantfile.plant import FORMAT, Plant
from plant_core.plantfile.profiles import apply_profiles
from plant_core.schema import Problems, refuse_newer, under, validate


def load_plant_document(path: Path | str, profile_folders: Sequence[Path] = ()) -> Document:
    """The file with its profiles filled in; those in `profiles/` beside it come first."""
    return apply_profiles(load_document(path), [Path(path).parent / "profiles", *profile_folders])


def load_plant(path: Path | str, profile_folders: Sequence[Path] = ()) -> Plant:
    return plant_from_document(load_plant_document(path, profile_folders))


def plant_from_document(document: Document) -> Plant:
    refuse_newer(document, FORMAT)
    context: dict[str, Any] = {}
    with suppress(KeyError, ValueError, TypeError, OSError):  # validation reports a bad zone
        context["zone"] = ZoneInfo(document.data["plant"]["timezone"])
    plant = validate(Plant, document, context)
    if errors := [document.error(keys, cause) for keys, cause in _problems(plant)]:
        raise InputErrors(errors)
    return plant


def _problems(plant: Plant) -> Problems:
    owners: dict[str, str] = {}
    for agent_name, agent in plant.agents.items():
        for name, device in agent.devices.items():
            keys = ("agents", agent_name, "devices", name)
            if owners.setdefault(name, agent_name) != agent_name:
                yield keys, f"the agent {owners[name]!r} has a device of this name too"
            yield from under(keys, device.problems())
    sections: list[tuple[Keys, object]] = [
        ((key,), getattr(plant, key)) for key in ("plant", "crediting", "qaqc", "checks", "alarms")
    ]
    for key in ("agents", "derived", "instruments", "records"):
        sections += [((key, name), entry) for name, entry in getattr(plant, key).items()]
    for place, section in sections:
        # A section that refers to others checks those references itself.
        if check := getattr(section, "problems_in", None):
            yield from under(place, check(plant))
