"""Messages that could not be accepted, each with its reason."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from plant_core.db.connection import Connection
from plant_core.logs import printable
from plant_core.wire import MAX_MESSAGE_BYTES, digest

# For each agent, the newest unauthenticated messages within both limits. Authentic ones are all kept.
MOST_STRANGERS = 200
MOST_STRANGER_BYTES = 8_000_000
NOBODY = ""  # stands for any plant or agent that is not known, so that made-up names cannot fill the disk


class Reason(StrEnum):
    MALFORMED = "malformed"
    WRONG_TOPIC = "wrong_topic"
    UNKNOWN_KEY = "unknown_key"
    REVOKED_KEY = "revoked_key"
    BAD_SIGNATURE = "bad_signature"
    BAD_PAYLOAD = "bad_payload"
    UNKNOWN_POINT = "unknown_point"
    FORKED = "forked"

    @property
    def authentic(self) -> bool:
        return self in (Reason.BAD_PAYLOAD, Reason.UNKNOWN_POINT, Reason.FORKED)

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    Reason.MALFORMED: "Find what publishes on this topic; it does not follow the batch format.",
    Reason.WRONG_TOPIC: "Check the publisher's plant and agent names, and the broker's topic rules.",
    Reason.UNKNOWN_KEY: "If the box is yours, enrol its key with `plantmrv agent enrol`; if not, find it.",
    Reason.REVOKED_KEY: "A key that was revoked or replaced is still in use. Give the box its new key, or find it.",
    Reason.BAD_SIGNATURE: "Messages are being altered or forged. Check the network, and who can log in to the broker.",
    Reason.BAD_PAYLOAD: "The agent signs messages that cannot be read. Check its software.",
    Reason.UNKNOWN_POINT: "Apply the plant file that has these points; their readings are then stored.",
    Reason.FORKED: "The agent's spool was restored or copied. Make sure that only one box runs this agent.",
}


@dataclass(frozen=True, slots=True)
class Refusal:
    reason: Reason
    detail: str
    topic: str
    message: bytes
    content: bytes | None = None
    points: list[str] | None = None


@dataclass(frozen=True, slots=True)
class Entry:
    id: int
    received_at: datetime
    plant: str
    agent: str
    reason: str
    detail: str
    topic: str
    size: int


@dataclass(frozen=True, slots=True)
class Tally:
    """One cause of refusals that has not been settled or dismissed."""

    agent: str
    reason: Reason
    refused: int
    first_at: datetime
    detail: str


def plain_text(text: str, most: int = 300) -> str:
    """A sender's text, made safe for the database and for terminals."""
    return printable(text[:most]).replace("\n", " ")


def hold(conn: Connection, plant: str, agent: str, refusals: Sequence[Refusal]) -> None:
    """Call it in a transaction. A message that is sent again is kept once, but counted again."""
    strangers = [refusal for refusal in refusals if not refusal.reason.authentic]
    kept = [refusal for refusal in refusals if refusal.reason.authentic] + strangers[-MOST_STRANGERS:]
    conn.cursor().executemany(
        """
        INSERT INTO quarantine (plant, agent, reason, detail, topic, authentic, digest, content, points, size, message)
        VALUES (%s, %s, %s, %s, %s, %s, %s, %s, %s, %s, %s) ON CONFLICT (plant, agent, digest) DO UPDATE
        SET (reason, detail, authentic, content, points)
            = (excluded.reason, excluded.detail, excluded.authentic, excluded.content, excluded.points)
        WHERE NOT quarantine.authentic AND quarantine.reason <> excluded.reason
        """,
        [
            (
                *(
                    plant,
                    agent,
                    r.reason.value,
                    plain_text(r.detail),
                    plain_text(r.topic),
                    r.reason.authentic,
                ),
                *(digest(r.message), r.content, r.points, len(r.message), r.message[: MAX_MESSAGE_BYTES + 1]),
            )
            for r in kept
        ],
    )
    details = {refusal.reason: plain_text(refusal.detail) for refusal in refusals}
    for reason, count in Counter(refusal.reason for refusal in refusals).items():
        conn.execute(
            "INSERT INTO quarantine_tallies AS t (plant, agent, reason, refused, detail) VALUES (%s, %s, %s, %s, %s)"
            " ON CONFLICT (plant, agent, reason) DO UPDATE"
            " SET refused = t.refused + excluded.refused, last_at = now(), detail = excluded.detail",
            (plant, agent, reason.value, count, details[reason]),
        )
    if strangers:
        conn.execute(
            """
            DELETE FROM quarantine WHERE id IN (SELECT id FROM (
                SELECT id, row_number() OVER newest AS rank, sum(octet_length(message)) OVER newest AS bytes
                FROM quarantine WHERE plant = %s AND agent = %s AND NOT authentic WINDOW newest AS (ORDER BY id DESC)
            ) ranked WHERE rank > %s OR bytes > %s)
            """,
            (plant, agent, MOST_STRANGERS, MOST_STRANGER_BYTES),
        )


def release(conn: Connection, plant: str, agent: str, ids: Sequence[int]) -> None:
    """Remove entries that are settled, and with the last of a reason, its tally."""
    gone = conn.execute("DELETE FROM quarantine WHERE id = ANY(%s) RETURNING reason", (list(ids),))
    conn.execute(
        "DELETE FROM quarantine_tallies t WHERE plant = %s AND agent = %s AND reason = ANY(%s) AND NOT EXISTS"
        " (SELECT FROM quarantine WHERE (plant, agent, reason) = (t.plant, t.agent, t.reason))",
        (plant, agent, list({reason for (reason,) in gone})),
    )


def dismiss(conn: Connection, plant: str) -> int:
    """Clear a plant's tallies and its unauthenticated messages. Authentic ones stay, for a replay."""
    with conn.transaction():
        conn.execute("DELETE FROM quarantine WHERE plant = %s AND NOT authentic", (plant,))
        return conn.execute("DELETE FROM quarantine_tallies WHERE plant = %s", (plant,)).rowcount


def entries(conn: Connection, plant: str | None, after: int, limit: int) -> list[Entry]:
    """Oldest first. With no plant, those of every plant and of none."""
    rows = conn.execute(
        "SELECT id, received_at, plant, agent, reason, detail, topic, size FROM quarantine"
        " WHERE plant = coalesce(%s, plant) AND id > %s ORDER BY id LIMIT %s",
        (plant, after, limit),
    )
    return [Entry(*row) for row in rows]


def count(conn: Connection, plant: str) -> int:
    [(held,)] = conn.execute("SELECT count(*) FROM quarantine WHERE plant = %s", (plant,))
    return int(held)


def message(conn: Connection, entry: int) -> bytes | None:
    row = conn.execute("SELECT message FROM quarantine WHERE id = %s", (entry,)).fetchone()
    return row[0] if row else None


def tallies(conn: Connection, plant: str) -> list[Tally]:
    rows = conn.execute(
        "SELECT agent, reason, refused, first_at, detail FROM quarantine_tallies WHERE plant = %s"
        " ORDER BY agent, reason",
        (plant,),
    )
    return [Tally(agent, Reason(reason), *rest) for agent, reason, *rest in rows]
