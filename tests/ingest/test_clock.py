"""A simulated box whose clocks go wrong. Each reading's value is its number, and its true time is known."""

import os

import numpy as np
import pytest

from plant_core import wire
from plant_core.db import agents, readings, stale
from plant_core.times import DAY, HOUR, MINUTE, SECOND, from_micros, to_micros
from plant_core.wire.decode import decode_batch
from plant_core.wire.series import by_point, merge
from plant_core.wire.stamps import AgentClock
from tests.ingest.coal import COAL, T0
from tests.support.batches import Publisher
from tests.support.clock import place_batches


class Box:
    def __init__(self, publisher):
        self.publisher, self.true, self.messages, self.truth = publisher, T0, [], []
        self.boot(0)

    def boot(self, error):
        self.true += MINUTE
        self.error, self.monotonic = error, 20 * SECOND
        self.clock = AgentClock(lambda: self.true + self.error, lambda: self.monotonic, os.urandom(16))
        return self

    def set_clock(self, error):
        self.error = error
        self.clock.follow_step()
        return self

    def hear_server(self, error=0):
        self.clock.learn(wire.Ack(1, "", 0, self.true + error, echo=self.monotonic))
        return self

    def pause(self, length):
        self.true += length
        return self.set_clock(self.error)

    def freeze(self, length):
        """A pause that stops the wall clock too, with no NTP to set it afterwards."""
        self.true += length
        self.error -= length
        return self

    def run(self, count=3, every=SECOND, fast_by=0):
        for _ in range(count):
            self.true += every
            self.monotonic += every + fast_by
            self.error += fast_by
            row = self.clock.stamp().wall, COAL, len(self.truth)
            self.messages.append(self.publisher.batch([row], self.clock.stamp()))
            self.truth.append(self.true)
        return self


def from_headers(messages):
    parsed = [wire.parse(raw) for raw in messages]
    placements = place_batches(message.header.clock for message in parsed)
    return merge(
        [by_point(decode_batch(m), at)[COAL] for m, at in zip(parsed, placements, strict=True) if at]
    )


EXACT = {
    "boots in 1970, then NTP": lambda box: box.boot(-T0).run().set_clock(0).run(),
    "boots in 1970, never set": lambda box: box.boot(-T0).run().hear_server().run(),
    "boots days behind, then NTP": lambda box: box.boot(-3 * DAY).run().set_clock(0).run(),
    "is ahead, then steps back": lambda box: box.boot(HOUR).run().set_clock(0).run().hear_server().run(),
    "steps back wrongly": lambda box: box.hear_server().run().set_clock(-HOUR).run().hear_server().run(),
    "falls to 1970 offline": lambda box: box.run().set_clock(-T0).run(),
    "visits 2099": lambda box: box.run().set_clock(73 * 365 * DAY).run().set_clock(0).run(),
    "the server is wrong": lambda box: box.hear_server().run().hear_server(365 * DAY).run(),
    "the server was wrong": lambda box: box.hear_server(-HOUR).run().hear_server().run(),
    "shares the server's wrong clock": lambda box: (
        box.boot(-DAY).hear_server(-DAY).run().set_clock(0).hear_server().run()
    ),
    "is paused": lambda box: box.hear_server().run(3, DAY).pause(HOUR).hear_server().run(),
    "is frozen": lambda box: box.hear_server().run().freeze(HOUR).hear_server().run(),
    "is frozen, and was never set": lambda box: (
        box.boot(-T0).hear_server().run(3, DAY).freeze(HOUR).hear_server().run()
    ),
    "is frozen, and set later": lambda box: (
        box.boot(-DAY).hear_server().run(3, DAY).freeze(HOUR).hear_server().run().set_clock(0).run()
    ),
    "the server is ahead for a while": lambda box: (
        box.hear_server().run().hear_server(HOUR).run(3, DAY).hear_server().run()
    ),
    "the server is ahead until the box reboots": lambda box: (
        box.hear_server().run().hear_server(HOUR).run().boot(0).hear_server().run()
    ),
    "the server is ahead through two reboots": lambda box: (
        box.hear_server().run().hear_server(HOUR).run().boot(0).run().boot(0).hear_server().run()
    ),
    "is frozen, and reboots": lambda box: (
        box.hear_server().run().freeze(HOUR).hear_server().run().boot(0).hear_server().run()
    ),
    "the server was behind for days": lambda box: box.hear_server(-HOUR).run(3, DAY).hear_server().run(),
    "the server was briefly behind a box never set": lambda box: (
        box.boot(-T0).hear_server(-HOUR).run().hear_server().run()
    ),
    "the server leaps ahead and back after the agent's clock failed": lambda box: (
        box.hear_server().run().set_clock(-T0).hear_server(HOUR).run().hear_server().run()
    ),
    "the server leaps back and ahead of a box never set": lambda box: (
        box.boot(-T0).hear_server().run(3, DAY).hear_server(-HOUR).run().hear_server().run()
    ),
    "reboots": lambda box: box.hear_server().run().boot(0).run().boot(-T0).run().hear_server().run(),
}


@pytest.mark.parametrize("story", EXACT)
def test_every_reading_is_put_at_its_true_time(story):
    box = EXACT[story](Box(Publisher()))
    found = from_headers(box.messages)
    assert (found.times.tolist(), found.values.tolist()) == (box.truth, list(range(len(box.truth))))


def drifting(box):
    """Offline with a crystal 50 ppm fast, so 13 s ahead after three days; then NTP steps it back."""
    box.hear_server().run().run(3, DAY, fast_by=DAY // 20_000).run(20).set_clock(0).hear_server()
    return box.run(30).run(5, 10 * MINUTE)


def test_a_step_back_after_drift_keeps_the_order_and_ends_on_time():
    box = drifting(Box(Publisher()))
    found = from_headers(box.messages)
    assert found.values.tolist() == list(range(len(box.truth)))
    assert np.abs(found.times - box.truth).max() < 13 * SECOND
    assert found.times[-2:].tolist() == box.truth[-2:]


@pytest.mark.parametrize("error", [-T0, -DAY])
def test_a_boot_that_never_learns_the_time_is_kept_but_not_used(conn, kiln, error):
    box = Box(kiln).hear_server().run().boot(error).run().boot(0).run()
    kiln.deliver(conn, *box.messages)
    assert readings.load(conn, "works", [COAL])[COAL].values.tolist() == [0, 1, 2, 6, 7, 8]
    assert conn.execute("SELECT count(*) FROM readings").fetchone() == (9,)
    [fault] = agents.clock_faults(conn, "works")
    assert (fault.shift, fault.stamped_start) == (None, from_micros(box.truth[3] + error))


def test_readings_that_move_are_marked_where_they_were_and_where_they_are(conn, kiln):
    box = Box(kiln).boot(-HOUR).run()
    kiln.deliver(conn, *box.messages)
    stale.take(conn, "works")
    kiln.deliver(conn, *box.set_clock(0).run(1).messages[3:])
    marked = {(to_micros(mark.start), to_micros(mark.end)) for mark in stale.take(conn, "works")}
    assert {(box.truth[0] - HOUR, box.truth[2] - HOUR), (box.truth[0], box.truth[2])} <= marked
    assert [fault.shift for fault in agents.clock_faults(conn, "works")] == [3600]


@pytest.mark.both_stacks
def test_the_database_the_view_and_the_headers_agree(conn, kiln):
    box = Box(kiln)
    for story in (*EXACT.values(), drifting):
        story(box.boot(0))
    for at in range(0, len(box.messages), 7):
        kiln.deliver(conn, *box.messages[at : at + 7])
    expected = from_headers(box.messages)
    times = expected.times.tolist()
    assert expected.values.tolist() == list(range(len(box.truth)))

    assert readings.load(conn, "works", [COAL])[COAL].times.tolist() == times
    assert [
        to_micros(time) for (time,) in conn.execute("SELECT time FROM placed_readings ORDER BY value")
    ] == times
    for at in range(3, len(times) - 6, 11):
        assert (
            readings.load(conn, "works", [COAL], times[at], times[at + 5])[COAL].times.tolist()
            == times[at : at + 5]
        )
        assert readings.before(conn, "works", [COAL], times[at], 3)[COAL].times.tolist() == times[at - 3 : at]
        assert (
            readings.after(conn, "works", [COAL], times[at] + 1, 4)[COAL].times.tolist()
            == times[at + 1 : at + 5]
        )


def test_a_slow_answer_does_not_set_the_servers_time():
    box = Box(Publisher())
    box.clock.learn(wire.Ack(1, "", 0, T0, echo=box.monotonic - 3 * SECOND))
    assert box.clock.stamp().server == 0
    box.clock.learn(wire.Ack(1, "", 0, T0, echo=box.monotonic - SECOND))
    assert box.clock.stamp().server == T0 + SECOND // 2


def test_batches_that_turn_up_inside_a_gap_are_placed_though_the_clock_stepped_there(conn, kiln):
    box = Box(kiln).set_clock(HOUR).hear_server().run()
    heard, box.clock._server_offset = box.clock._server_offset, None  # as after a restart of the agent
    box.set_clock(DAY).run().set_clock(HOUR)
    box.clock._server_offset = heard
    kiln.deliver(conn, *box.messages[:3], kiln.gap(4, 6, "full"), *box.run().messages[6:])
    kiln.deliver(conn, *box.messages[3:6])
    assert readings.load(conn, "works", [COAL])[COAL].times.tolist() == box.truth
