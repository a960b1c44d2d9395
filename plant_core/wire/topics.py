"""MQTT topics: plantmrv/v1/PLANT/AGENT/CHANNEL."""

import re
from enum import StrEnum
from functools import lru_cache

from plant_core.wire.envelope import WireError

ROOT = "plantmrv/v1"
ANY = "+"
# NATS turns a topic into a subject, where dots, spaces, * and > mean something else.
_LEVEL = re.compile(r"[A-Za-z0-9_-]{1,64}")


class Channel(StrEnum):
    BATCH = "batch"  # gaps too, so that they keep their place among the batches
    STATUS = "status"
    ACK = "ack"


def topic(plant: str, agent: str, channel: Channel) -> str:
    """An agent's topic, or a filter where the plant or agent is ANY."""
    for level in (plant, agent):
        if level != ANY and not _LEVEL.fullmatch(level):
            raise WireError(f"{level!r} cannot be part of a topic: use up to 64 letters, digits, - and _")
    return f"{ROOT}/{plant}/{agent}/{channel}"


@lru_cache(maxsize=4096)
def split_topic(name: str) -> tuple[str, str, Channel]:
    levels = name.removeprefix(f"{ROOT}/").split("/")
    if name.startswith(f"{ROOT}/") and len(levels) == 3 and all(map(_LEVEL.fullmatch, levels)):
        plant, agent, channel = levels
        if channel in tuple(Channel):
            return plant, agent, Channel(channel)
    raise WireError(f"the topic is not of the form {ROOT}/PLANT/AGENT/batch")
