"""Exactly-once storage, on a real database."""

import random
import threading
import zlib
from copy import copy

import psycopg
import pytest

from ingest.batches.arrivals import examine
from ingest.batches.replay import replay
from ingest.batches.store import store
from plant_core import wire
from plant_core.db import agents, batches, quarantine, readings, stale
from plant_core.db.connection import connect
from plant_core.times import DAY, SECOND, from_micros, now_micros
from tests.ingest.coal import COAL, T0, causes, coal, stored
from tests.support.batches import Publisher
from tests.support.plants import SMALL_PLANT, store_plant

WITH_TYRES = SMALL_PLANT.replace(
    "          husk: {kind: t",
    "          tyres: {kind: totaliser, address: 6, type: uint32, unit: t, max_rate: 9 t/h}\n          husk: {kind: t",
)


@pytest.mark.both_stacks
def test_a_batch_is_stored_marked_and_acknowledged(conn, kiln, stack):
    raw = kiln.batch([(T0, COAL, 7), (T0 + SECOND, COAL, 0, wire.Quality.NO_REPLY), (T0, "plc.husk", 2.5)])
    [ack] = kiln.deliver(conn, raw).acks

    assert (ack.stream, ack.sequence, ack.digest) == (kiln.stream.hex(), 1, wire.digest(raw).hex())
    found = readings.load(conn, "works", [COAL, "plc.husk", "plc.clinker"])
    assert found[COAL].times.tolist() == [T0, T0 + SECOND]
    assert found[COAL].qualities.tolist() == [0, 1]
    assert (found["plc.husk"].values.tolist(), len(found["plc.clinker"])) == ([2.5], 0)
    assert batches.page(conn, "works", "kiln", kiln.stream, 0, 10)[0].message == raw
    assert stale.Mark(frozenset({COAL, "plc.husk"}), from_micros(T0), from_micros(T0 + SECOND)) in stale.take(
        conn, "works"
    )
    if stack == "timescale":
        assert conn.execute("SELECT count(*) FROM show_chunks('readings')").fetchone() == (1,)
    for statement in (
        "UPDATE readings SET value = 0",
        "DELETE FROM readings",
        "TRUNCATE readings",
        "DELETE FROM batches",
    ):
        with pytest.raises(psycopg.errors.RestrictViolation):
            conn.execute(statement)


def test_duplicated_and_reordered_batches_are_stored_once(conn, kiln):
    rng = random.Random(1)
    messages = coal(kiln, range(60)) * 3
    rng.shuffle(messages)
    early, acknowledged = [], []
    while messages:
        size = rng.randint(1, 12)
        group, messages = messages[:size], messages[size:]
        outcome = kiln.deliver(conn, *early, *group)
        early = [arrival.raw for arrival in outcome.early]
        assert outcome.acks[0].resend == bool(early)
        assert stored(conn) == list(range(outcome.acks[0].sequence))
        acknowledged.append(outcome.acks[0].sequence)
    assert acknowledged == sorted(acknowledged)
    assert (acknowledged[-1], causes(conn)) == (60, {})


def test_two_processes_given_the_same_batches_store_them_once(dsn, conn, kiln):
    messages = coal(kiln, range(40))

    def process():
        with connect(dsn) as own:
            for raw in messages:
                kiln.deliver(own, raw)

    threads = [threading.Thread(target=process) for _ in range(2)]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert stored(conn) == list(range(40))


def test_a_failed_commit_leaves_nothing_and_the_resend_is_whole(conn, kiln):
    conn.execute(
        "CREATE CONSTRAINT TRIGGER fail AFTER UPDATE ON streams DEFERRABLE INITIALLY DEFERRED"
        " FOR EACH ROW EXECUTE FUNCTION refuse_change()"
    )
    messages = coal(kiln, range(3))
    with pytest.raises(psycopg.errors.RestrictViolation):
        kiln.deliver(conn, *messages)
    assert (stored(conn), stale.take(conn, "works")) == ([], [])
    conn.execute("DROP TRIGGER fail ON streams")
    assert kiln.deliver(conn, *messages).acks[0].sequence == 3
    assert stored(conn) == [0, 1, 2]


def test_a_declared_gap_moves_the_acknowledgement_and_a_late_batch_still_counts(conn, kiln):
    messages = coal(kiln, range(6))
    gap = kiln.gap(1, 4, "damaged\0", start=T0, end=T0 + 3 * SECOND)
    kiln.deliver(conn, messages[0])
    [ack] = kiln.deliver(conn, gap, gap).acks
    assert (ack.sequence, ack.digest) == (4, None)
    assert kiln.deliver(conn, *messages[4:]).acks[0].sequence == 6
    [named] = batches.gaps(conn, "works")
    assert (named.first, named.last, named.reason, named.message) == (2, 4, "damaged\\x00", gap)

    for _ in range(2):
        assert kiln.deliver(conn, messages[2]).acks[0].sequence == 6
    assert (stored(conn), causes(conn)) == ([0, 2, 4, 5], {})
    [stream] = batches.streams(conn, "works")
    assert batches.late(conn, "works", stream) == [3]
    assert [batch.span for batch in batches.between(conn, "works", stream, 1, 6)] == [1, 1, 1, 1]


def test_an_authentic_but_unusable_message_takes_its_number(conn, kiln):
    bomb = kiln.seal(zlib.compress(bytes(20_000_000)))
    backwards_gap = kiln.gap(2, 1)
    kiln.sequence = 2
    assert kiln.deliver(conn, bomb, backwards_gap, *coal(kiln, [5])).acks[0].sequence == 3
    assert (stored(conn), causes(conn)) == ([5], {"bad_payload": 2})
    assert "inflates to more than" in quarantine.entries(conn, "works", 0, 9)[0].detail


def test_an_unauthenticated_message_never_takes_a_number(conn, kiln):
    impostor, neighbour = Publisher(), Publisher(agent="mill")
    impostor.stream = kiln.stream
    [good] = coal(kiln, [1])
    altered = good[:-70] + bytes([good[-70] ^ 1]) + good[-69:]
    newer = good[:4] + b"\2" + good[5:]
    outcome = kiln.deliver(conn, *coal(impostor, [666]), altered, newer, b"", *coal(neighbour, [666]))
    assert outcome.acks == []
    assert causes(conn) == {"unknown_key": 1, "bad_signature": 1, "malformed": 2, "wrong_topic": 1}
    assert any("format version 2" in entry.detail for entry in quarantine.entries(conn, "works", 0, 9))
    assert kiln.deliver(conn, good).acks[0].sequence == 1
    assert stored(conn) == [1]


def test_a_flood_is_counted_in_full_and_kept_in_part(conn, kiln):
    for start in (0, 500):
        kiln.deliver(conn, *(b"junk %d" % n for n in range(start, start + 500)))
    assert (causes(conn), quarantine.count(conn, "works")) == ({"malformed": 1000}, quarantine.MOST_STRANGERS)
    kiln.deliver(conn, *(bytes([n]) * 1_500_000 for n in range(12)))
    [(size,)] = conn.execute("SELECT sum(length(message)) FROM quarantine")
    assert 0 < size <= quarantine.MOST_STRANGER_BYTES

    for n in range(5):
        for plant, agent in ((f"p{n}", "kiln"), ("works", f"a{n}")):
            store(conn, plant, agent, [examine(wire.topic(plant, agent, wire.Channel.BATCH), b"%d" % n, {})])
    names = conn.execute("SELECT plant, agent FROM quarantine_tallies").fetchall()
    assert sorted(names) == [("", ""), ("works", ""), ("works", "kiln")]


def test_batches_sent_before_the_plant_and_key_were_known_are_replayed(conn):
    kiln = Publisher()
    messages = coal(kiln, range(4))
    kiln.deliver(conn, *messages[:2])
    store_plant(conn)
    kiln.deliver(conn, *messages[2:], kiln.status())
    assert (sum(replay(conn, "works")), causes(conn)) == (0, {"unknown_key": 3})
    kiln.enrol(conn)
    assert sum(replay(conn, "works")) == 4
    assert (stored(conn), quarantine.entries(conn, None, 0, 9), causes(conn)) == ([0, 1, 2, 3], [], {})


def test_an_unknown_point_waits_for_the_plant_file_without_holding_up_the_rest(conn, kiln):
    rows = [[(T0 + n, COAL, n), (T0 + n, "plc.tyres", 10 + n)] for n in range(60)]
    rows[0].append((T0, "plc.typo", 1))
    assert kiln.deliver(conn, *map(kiln.batch, rows)).acks[0].sequence == 60
    assert (len(stored(conn)), sum(replay(conn, "works")), causes(conn)) == (60, 0, {"unknown_point": 60})

    store_plant(conn, WITH_TYRES)
    assert [sum(replay(conn, "works")) for _ in range(2)] == [60, 0]
    assert (stored(conn), stored(conn, "plc.tyres")) == (list(range(60)), list(range(10, 70)))
    assert quarantine.count(conn, "works") == 1

    store_plant(conn)  # a backlog may still hold a point that has been removed
    kiln.add(conn, [(T0 + DAY, "plc.tyres", 99)])
    assert stored(conn, "plc.tyres")[-1] == 99


def test_an_agent_speaks_for_a_point_only_until_it_is_handed_over(conn, kiln):
    store_plant(conn, SMALL_PLANT.replace("  kiln:\n", "  mill:\n"))
    kiln.add(conn, [(now_micros() - DAY, COAL, 1)])
    kiln.add(conn, [(now_micros() + DAY, COAL, 2)])
    assert (stored(conn), causes(conn)) == ([1], {"unknown_point": 1})


@pytest.mark.parametrize("first_sent", [0, 3], ids=["a number is reused", "only the chain shows it"])
def test_a_forked_stream_is_told_so_and_its_reissue_is_stored_once(conn, kiln, first_sent):
    common = coal(kiln, [0])
    restored = copy(kiln)
    kiln.deliver(conn, *common, *coal(kiln, [1, 2]))
    other_branch = common + coal(restored, [11, 12, 13, 14])

    assert restored.deliver(conn, *other_branch[first_sent:]).acks[0].forked
    assert restored.deliver(conn, restored.status()).acks[0].forked
    assert set(causes(conn)) == {"forked"}

    fresh = Publisher(key=kiln.key)
    again = [fresh.seal(message.payload, message.header.clock) for message in map(wire.parse, other_branch)]
    [ack] = fresh.deliver(conn, *again).acks
    assert (ack.sequence, ack.forked) == (5, False)
    assert (stored(conn), causes(conn)) == ([0, 1, 2, 11, 12, 13, 14], {})


def test_a_replaced_box_starts_a_new_stream_and_the_old_one_can_still_finish(conn, kiln):
    old, new = coal(kiln, range(3)), Publisher(key=kiln.key)
    kiln.deliver(conn, old[0])
    acks = kiln.deliver(conn, *coal(new, [3, 4]), *old[1:]).acks
    assert {ack.stream: ack.sequence for ack in acks} == {kiln.stream.hex(): 3, new.stream.hex(): 2}
    assert stored(conn) == [0, 1, 2, 3, 4]


def test_a_status_is_answered_and_shows_in_the_agents_progress(conn, kiln):
    plant = store_plant(conn)
    assert agents.progress(conn, plant)["kiln"].through is None
    kiln.deliver(conn, *coal(kiln, [9]))
    clock = wire.ClockStamp(b"b" * 16, T0 + 30 * SECOND, 77, T0)
    [ack] = kiln.deliver(conn, kiln.status(clock, backlog=4, problems={"plc": "no reply"})).acks
    assert (ack.sequence, ack.echo) == (1, 77)
    progress = agents.progress(conn, plant)["kiln"]
    assert (progress.through, progress.skew, progress.enrolled) == (from_micros(T0 + 9 * SECOND), 30, True)
    assert (progress.status.backlog, progress.status.problems) == (4, {"plc": "no reply"})
