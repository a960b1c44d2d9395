"""Raises and clears alarms as their causes come and go."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from calc_service.alarms import links, store
from calc_service.alarms.announcements import announce_alarm
from calc_service.alarms.causes import Cause, causes_of, outage_keys
from calc_service.alarms.store import Alarm
from calc_service.findings import Finding
from calc_service.findings import store as findings
from plant_core.db.connection import Connection
from plant_core.plantfile import Plant


@dataclass(frozen=True, slots=True)
class _Link:
    cause: str
    latched: bool


def refresh(conn: Connection, plant: Plant, now: datetime, *, same_rules: bool = False) -> None:
    """Bring a plant's alarms up to date. Call it after the findings are, and every few seconds for the delays.

    `same_rules` says that the plant file is that of the last call. Then, unless a finding has changed or a delay has
    run out, there is nothing to do, however many findings wait to be acknowledged.
    """
    with store.changing(conn, plant.id):
        findings.sync(conn, plant.id, links.SOURCE, links.link_findings(conn, plant, now))
        changed = findings.take_marked(conn, plant.id)
        if same_rules and not changed and not _any_delay_is_over(conn, plant, now):
            return
        alarms = {alarm.cause: alarm for alarm in store.open_alarms(conn, plant.id, with_pending=True)}
        linked = _links(conn, plant.id)
        current = _current_findings(conn, plant, alarms, linked, changed)
        owners = {key: link.cause for key, link in linked.items() if link.latched}
        causes = causes_of(plant, current, owners)
        step = _Step(conn, plant, now, linked)
        for key, cause in causes.items():
            step.present(cause, alarms.get(key))
        for key, alarm in alarms.items():
            if key not in causes:
                step.absent(alarm, causes)


def _any_delay_is_over(conn: Connection, plant: Plant, now: datetime) -> bool:
    rows = conn.execute(
        "SELECT code, state, raised_at, absent_since, shelved_until FROM alarms"
        " WHERE plant = %s AND state <> 'cleared'",
        (plant.id,),
    )
    ends = []
    for code, state, raised_at, absent_since, shelved_until in rows:
        if shelved_until:
            ends.append(shelved_until)
        elif state == "pending":
            ends.append(raised_at + timedelta(seconds=plant.alarms.delay_on(code)))
        elif absent_since:
            ends.append(absent_since + timedelta(seconds=plant.alarms.delay_off(code)))
    return any(end <= now for end in ends)


def _links(conn: Connection, plant: str) -> dict[str, _Link]:
    rows = conn.execute(
        "SELECT key, cause, latched FROM alarms JOIN alarm_findings ON alarm = id"
        " WHERE alarms.plant = %s AND state <> 'cleared'",
        (plant,),
    )
    return {key: _Link(cause, latched) for key, cause, latched in rows}


def _current_findings(
    conn: Connection, plant: Plant, alarms: dict[str, Alarm], linked: dict[str, _Link], changed: set[str]
) -> list[Finding]:
    """What goes on, and what is over but has not been acknowledged."""
    current = {row.finding.key: row.finding for row in findings.page(conn, plant.id, ongoing=True)}
    keys = _not_dealt_with(conn, plant.id, changed - current.keys())
    keys += [key for key, link in linked.items() if link.latched]
    for row in findings.page(conn, plant.id, keys=keys) if keys else []:
        finding = row.finding
        outage = None if finding.key in linked else _open_outage(plant, finding, alarms)
        if outage:
            # The gaps that show when an agent comes back are that outage's, and no news.
            _link(conn, plant.id, outage.id, [finding.key], latched=False)
        else:
            current[finding.key] = finding
    return list(current.values())


def _not_dealt_with(conn: Connection, plant: str, keys: set[str]) -> list[str]:
    """One that was withdrawn before anybody acknowledged it is news again if it returns."""
    rows = conn.execute(
        "SELECT key FROM alarm_findings WHERE plant = %s AND key = ANY(%s) AND NOT latched",
        (plant, list(keys)),
    )
    return list(keys - {key for (key,) in rows})


def _open_outage(plant: Plant, finding: Finding, alarms: dict[str, Alarm]) -> Alarm | None:
    for key in outage_keys(plant, finding):
        alarm = alarms.get(key)
        if (
            alarm
            and alarm.state != "pending"
            and finding.end
            and finding.end >= (alarm.start or alarm.raised_at)
        ):
            return alarm
    return None


def _link(conn: Connection, plant: str, alarm: int, keys: list[str], *, latched: bool) -> None:
    if keys:
        conn.execute(
            "INSERT INTO alarm_findings SELECT %s, unnest(%s::text[]), %s, %s"
            " ON CONFLICT (plant, key) DO UPDATE SET alarm = excluded.alarm, latched = excluded.latched",
            (plant, keys, alarm, latched),
        )


def _description(head: Finding | Alarm) -> dict[str, Any]:
    words = {key: getattr(head, key) for key in ("code", "subject", "severity", "message", "advice")}
    return words | {"start_time": head.start, "end_time": head.end}


@dataclass
class _Step:
    conn: Connection
    plant: Plant
    now: datetime
    linked: dict[str, _Link]

    def present(self, cause: Cause, alarm: Alarm | None) -> None:
        if cause.head.severity == "info":
            self._hold(cause, alarm)
        elif alarm is None or alarm.state == "pending":
            self._raise(cause, alarm)
        else:
            self._keep(cause, alarm)

    def absent(self, alarm: Alarm, causes: dict[str, Cause]) -> None:
        if alarm.state == "pending":
            self.conn.execute("DELETE FROM alarms WHERE id = %s", (alarm.id,))
            return
        if alarm.absent_since is None:
            store.update(self.conn, alarm.id, absent_since=self.now, end_time=alarm.end or self.now)
        # A shelved alarm stays, so that a cause that comes and goes is quiet for the whole time.
        if alarm.shelved_until and alarm.shelved_until > self.now:
            return
        own = {key for key, link in self.linked.items() if link.cause == alarm.cause}
        heirs = [
            cause
            for cause in causes.values()
            if cause.is_wider_than(alarm.code) and any(finding.key in own for finding in cause.findings)
        ]
        if heirs and self._is_raised(heirs[0]):
            self._clear(alarm, "merged", heirs[0].head.message)
        elif not heirs and self._has_lasted(alarm.absent_since, self.plant.alarms.delay_off(alarm.code)):
            self._clear(alarm, "cleared")

    def _hold(self, cause: Cause, alarm: Alarm | None) -> None:
        """A cause too slight for an alarm of its own, such as an agent catching up, keeps an open one open."""
        if alarm is None:
            return
        if alarm.state == "pending" or cause.head.code != "agent_behind":
            self.absent(alarm, {})
        elif (alarm.message, alarm.absent_since) != (cause.head.message, None):
            words = {"message": cause.head.message, "advice": cause.head.advice}
            store.update(self.conn, alarm.id, absent_since=None, end_time=None, **words)

    def _raise(self, cause: Cause, pending: Alarm | None) -> None:
        description = _description(cause.head)
        if pending is None:
            identity = {"plant": self.plant.id, "cause": cause.key, "state": "pending", "raised_at": self.now}
            alarm = store.insert(self.conn, **identity, **description)
        else:
            alarm = pending.id
        delay = self.plant.alarms.delay_on(cause.head.code)
        if any(not finding.ongoing for finding in cause.findings) or self._has_lasted(
            pending.raised_at if pending else None, delay
        ):
            store.update(self.conn, alarm, state="active", raised_at=self.now, **description)
            self._take_findings(cause, alarm)
            self._tell(alarm, "raised")

    def _keep(self, cause: Cause, alarm: Alarm) -> None:
        head = cause.head
        happened_again = self._take_findings(cause, alarm.id)
        description = _description(head)
        if description != _description(alarm) or alarm.absent_since:
            store.update(self.conn, alarm.id, absent_since=None, **description)
        if alarm.state == "shelved":
            action = "unshelved" if alarm.shelved_until and alarm.shelved_until <= self.now else None
        elif (alarm.severity, head.severity) == ("warning", "critical"):
            action = "escalated"
        else:
            action = "recurred" if happened_again and alarm.state == "acknowledged" else None
        if action:
            store.update(self.conn, alarm.id, state="active", shelved_until=None, acknowledged_by=None)
            self._tell(alarm.id, action)

    def _take_findings(self, cause: Cause, alarm: int) -> bool:
        """Link the findings that are new to the cause. Says whether any of them is over already."""
        new = [
            finding
            for finding in cause.findings
            if (link := self.linked.get(finding.key)) is None or link.cause != cause.key
        ]
        over = [finding.key for finding in new if not finding.ongoing]
        ongoing = [finding.key for finding in new if finding.ongoing]
        _link(self.conn, self.plant.id, alarm, over, latched=True)
        _link(self.conn, self.plant.id, alarm, ongoing, latched=False)
        return bool(over)

    def _is_raised(self, cause: Cause) -> bool:
        """Whether the wider cause has sat out its on delay, so that there is never a moment with no alarm."""
        raised = self.conn.execute(
            "SELECT FROM alarms WHERE plant = %s AND cause = %s AND state NOT IN ('pending', 'cleared')",
            (self.plant.id, cause.key),
        )
        return raised.rowcount > 0

    def _has_lasted(self, since: datetime | None, seconds: float) -> bool:
        return self.now - (since or self.now) >= timedelta(seconds=seconds)

    def _clear(self, alarm: Alarm, action: str, comment: str = "") -> None:
        store.update(self.conn, alarm.id, state="cleared", cleared_at=self.now, shelved_until=None)
        self._tell(alarm.id, action, comment)

    def _tell(self, alarm: int, action: str, comment: str = "") -> None:
        store.note(self.conn, alarm, self.now, action, comment)
        if action != "merged":
            announce_alarm(
                self.conn, self.plant, store.get(self.conn, self.plant.id, alarm), action, self.now
            )
