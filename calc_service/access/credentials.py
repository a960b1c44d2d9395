"""Secrets that stand for an account: tokens for programs, sessions for browsers, and sign-in links."""

import hashlib
import hmac
import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from calc_service.access import accounts
from calc_service.access.roles import Account
from plant_core.db import audit
from plant_core.db.connection import Connection
from plant_core.errors import InputError

Kind = Literal["token", "session", "link"]

DEFAULT_TOKEN_DAYS = 90
MOST_TOKEN_DAYS = 1096
LONGEST_LABEL = 200
SESSION_LIFE = timedelta(days=7)
LINK_LIFE = timedelta(hours=12)


class UnknownToken(InputError):
    pass


@dataclass(frozen=True)
class Token:
    id: int
    user: str
    label: str
    created_at: datetime
    expires_at: datetime
    state: Literal["valid", "expired", "revoked"]


_TOKENS = """
    SELECT id, account, label, created_at, expires_at,
           CASE WHEN revoked_at IS NOT NULL THEN 'revoked' WHEN expires_at <= now() THEN 'expired' ELSE 'valid' END
    FROM credentials WHERE kind = 'token'
"""


def _hash(secret: str) -> bytes:
    # 256 random bits cannot be guessed, so unlike a password they need no slow hash.
    return hashlib.sha256(secret.encode(errors="replace")).digest()


def _issue(conn: Connection, kind: Kind, name: str, life: timedelta, label: str = "") -> tuple[int, str]:
    account = accounts.get(conn, name)
    if account.disabled:
        raise InputError(f"the user {account.name!r} is disabled")
    secret = f"pmrv_{secrets.token_urlsafe(32)}"
    conn.execute("DELETE FROM credentials WHERE kind <> 'token' AND expires_at < now()")
    [(number,)] = conn.execute(
        "INSERT INTO credentials (kind, account, secret_hash, label, expires_at)"
        " VALUES (%s, %s, %s, %s, now() + %s) RETURNING id",
        (kind, account.name, _hash(secret), label, life),
    )
    return number, secret


def holder(conn: Connection, kind: Kind, secret: str) -> Account | None:
    row = conn.execute(
        f"SELECT {accounts.COLUMNS} FROM credentials JOIN accounts ON name = account"
        " WHERE secret_hash = %s AND kind = %s AND expires_at > now() AND revoked_at IS NULL AND NOT disabled",
        (_hash(secret), kind),
    ).fetchone()
    return accounts.from_row(row) if row else None


def create_token(conn: Connection, name: str, days: int, label: str, actor: str) -> tuple[Token, str]:
    """The token and its secret, which cannot be had again."""
    if not 1 <= days <= MOST_TOKEN_DAYS:
        raise InputError(f"must be 1 to {MOST_TOKEN_DAYS}", place="days")
    if len(label) > LONGEST_LABEL or not label.isprintable():
        raise InputError(f"must be one line of up to {LONGEST_LABEL} characters", place="label")
    with conn.transaction():
        number, secret = _issue(conn, "token", name, timedelta(days=days), label)
        token = _token(conn, number)
        detail = {"user": token.user, "label": label, "expires_at": token.expires_at}
        audit.record(conn, None, actor, "token.create", f"token {number}", detail)
    return token, secret


def tokens(conn: Connection) -> list[Token]:
    return [Token(*row) for row in conn.execute(f"{_TOKENS} ORDER BY id")]


def _token(conn: Connection, number: int) -> Token:
    if row := conn.execute(f"{_TOKENS} AND id = %s", (number,)).fetchone():
        return Token(*row)
    raise UnknownToken(f"there is no token {number}")


def revoke_token(conn: Connection, number: int, actor: str) -> Token:
    with conn.transaction():
        token = _token(conn, number)
        if token.state != "revoked":
            conn.execute("UPDATE credentials SET revoked_at = now() WHERE id = %s", (number,))
            audit.record(conn, None, actor, "token.revoke", f"token {number}", {"user": token.user})
    return _token(conn, number)


def open_session(conn: Connection, name: str, means: str, address: str) -> str:
    with conn.transaction():
        _, secret = _issue(conn, "session", name, SESSION_LIFE, means)
        audit.record(conn, None, name, "user.sign_in", name, {"by": means, "address": address})
    return secret


def fresh_from_link(conn: Connection, session: str) -> bool:
    """Whether a link has only just opened this session. It then stands in for a forgotten password."""
    found = conn.execute(
        "SELECT FROM credentials WHERE secret_hash = %s AND label = 'link' AND created_at > now() - %s",
        (_hash(session), timedelta(minutes=15)),
    )
    return found.rowcount > 0


def spend(conn: Connection, kind: Kind, secret: str) -> str | None:
    """End a session or use up a link. Only the first caller gets the account's name."""
    row = conn.execute(
        "UPDATE credentials SET revoked_at = now()"
        " WHERE secret_hash = %s AND kind = %s AND expires_at > now() AND revoked_at IS NULL RETURNING account",
        (_hash(secret), kind),
    ).fetchone()
    return row[0] if row else None


def create_link(conn: Connection, name: str, base_url: str, actor: str) -> str:
    with conn.transaction():
        _, code = _issue(conn, "link", name, LINK_LIFE)
        audit.record(conn, None, actor, "user.link", accounts.fold(name))
    return f"{base_url.rstrip('/')}/sign-in/link?code={code}"


def form_key(cookie: str) -> str:
    """What a form must send back. Another site can make a browser send the cookie, but cannot read it."""
    return hmac.new(cookie.encode(errors="replace"), b"form", "sha256").hexdigest()
