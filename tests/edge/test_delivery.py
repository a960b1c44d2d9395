"""The agent's sending against ingest's real store, over a link whose faults and time are scripted."""

import random

import pytest

from edge_agent import delivery
from edge_agent.spool import Spool
from ingest.batches.arrivals import examine
from ingest.batches.store import store
from ingest.enrolment.agents import enrol
from plant_core import keys, wire
from plant_core.db import readings
from plant_core.plantfile.devices import SpoolSettings
from plant_core.times import DAY, SECOND, now_micros
from plant_core.wire.stamps import AgentClock
from tests.support.batches import Publisher
from tests.support.plants import store_plant


class Rig:
    def __init__(self, conn, spool):
        self.conn, self.spool, self.now, self.sent, self.made = conn, spool, 0.0, [], 0
        self.start = now_micros() - DAY
        self.delivery = delivery.Delivery(
            spool, AgentClock(), lambda *sent: self.sent.append(sent), wire.Status
        )

    def make(self, count):
        for number in range(self.made, self.made + count):
            builder, time = wire.BatchBuilder(), self.start + number * SECOND
            builder.add(time, ("plc.coal",), [number])
            self.spool.add(wire.ClockStamp(bytes(16), time, number * SECOND), builder.take())
        self.made += count
        self.spool.write()

    def turn(self, link=lambda messages: messages):
        """A second passes; `link` carries the messages each way. Gives the number of batches sent."""
        self.now += 1
        self.delivery.advance(self.now)
        sent, self.sent = self.sent, []
        arrivals = [examine(wire.topic("works", "kiln", channel), raw, {}) for channel, raw in link(sent)]
        for ack in link(store(self.conn, "works", "kiln", arrivals).acks) if arrivals else ():
            self.delivery.on_ack(ack, self.now)
        return sum(channel == wire.Channel.BATCH for channel, _ in sent)

    def drain(self, *link):
        assert any(self.turn(*link) >= 0 and not self.spool.backlog for _ in range(500))
        return readings.load(self.conn, "works", ["plc.coal"])["plc.coal"].values.tolist()


@pytest.fixture
def rig(conn, tmp_path):
    store_plant(conn)
    enrol(conn, "works", "kiln", tmp_path, None, "test")
    signer = wire.Signer("works", "kiln", keys.load(tmp_path / keys.AGENT_KEY_FILE))
    with Spool(tmp_path, signer, SpoolSettings(limit="1 MB")) as spool:
        yield Rig(conn, spool)


def test_a_link_that_swallows_traffic_gets_one_window_and_no_more(rig, monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_WINDOW_BYTES", delivery.WINDOW_BYTES)
    rig.make(1100)
    assert sum(rig.turn(lambda messages: []) for _ in range(5)) == 0  # nobody has answered yet
    rig.turn()
    assert sum(rig.turn(lambda messages: []) for _ in range(60)) == delivery.WINDOW_BATCHES
    assert rig.spool.backlog == 1100
    assert rig.drain() == list(range(1100))


def test_a_link_that_has_carried_nothing_yet_gets_a_smaller_window(rig):
    rig.make(1100)
    rig.turn()
    swallowed = []
    for _ in range(5):
        rig.turn(lambda messages: swallowed.extend(messages) or [])
    sizes = [len(raw) for _, raw in swallowed if wire.parse(raw).header.kind == wire.Kind.BATCH]
    assert sum(sizes[:-1]) < delivery.FIRST_WINDOW_BYTES <= sum(sizes)


def test_messages_lost_doubled_and_reordered_both_ways(rig):
    chance = random.Random(3)

    def link(messages):
        carried = [message for message in messages for _ in range(chance.choice([0, 1, 1, 1, 1, 2]))]
        return chance.sample(carried, len(carried))

    for _ in range(30):
        rig.make(2)
        rig.turn(link)
    assert rig.drain(link) == list(range(60))
    assert len(rig.spool.streams) == 1


def test_an_outage_longer_than_the_spool_ends_in_one_gap_with_its_times(rig, conn):
    rig.spool.settings = SpoolSettings(limit="100 kB")
    rig.make(10)
    rig.drain()
    for _ in range(25):
        rig.make(20)
    stored = rig.drain()
    [(first, last, reason, seconds)] = conn.execute(
        "SELECT first_sequence, last_sequence, reason, extract(epoch FROM end_time - start_time) FROM gaps"
    )
    assert (first, reason, seconds) == (11, "full", last - 9)
    assert stored == [*range(10), *range(last, 510)]


def test_a_spool_put_back_from_a_copy_does_not_take_a_gap_for_its_own_batches(rig, conn):
    rig.make(3)
    rig.drain()
    original = Publisher(key=rig.spool.signer.key)
    original.stream = rig.spool.current.id
    original.deliver(conn, original.gap(4, 8, "full"))  # declared after the copy was made
    rig.delivery.restart()
    rig.make(7)
    assert rig.drain() == list(range(10))


def test_a_key_replaced_while_batches_wait(rig, conn, tmp_path):
    rig.make(5)
    rig.drain()
    rig.make(5)
    enrol(conn, "works", "kiln", tmp_path, None, "test", rotate=True)
    rig.spool.signer = wire.Signer("works", "kiln", keys.load(tmp_path / keys.AGENT_KEY_FILE))
    rig.make(5)
    assert rig.drain() == list(range(15))
    assert [stream.head.newest for stream in rig.spool.streams] == [5, 10]
