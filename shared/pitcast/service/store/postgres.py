"""PostgreSQL connections that work behind a pooler, and that give up on a silent server."""

import threading
import time
from collections.abc import Callable, Generator
from contextvars import ContextVar
from typing import Any, TypeVar

import psycopg
from sqlalchemy import URL, Engine, create_engine, event
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.exc import OperationalError

_T = TypeVar("_T")
_CONNECT_SECONDS = 4
_PING_SECONDS = 3.0
# A connection that answered so recently needs no ping: no server restarts as fast.
_FRESH_SECONDS = 0.1
_pinging: ContextVar[bool] = ContextVar("pinging", default=False)


def engine_for(url: URL, patience_seconds: Callable[[], float]) -> Engine:
    class Connection(psycopg.Connection[Any]):
        answered_at = -float("inf")

        def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
            seconds = patience_seconds()
            seconds = min(seconds, _PING_SECONDS) if _pinging.get() else seconds
            try:
                answer = super().wait(_until_silent(gen, seconds), *arguments, **options)
            except TimeoutError:
                self.pgconn.finish()
                raise psycopg.OperationalError(f"no answer in {seconds:g} s") from None
            self.answered_at = time.monotonic()
            return answer

    engine = create_engine(
        url.set(drivername="postgresql+psycopg"),
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={
            "connect_timeout": _CONNECT_SECONDS,
            # A pooler may give each transaction another session, which has not prepared them.
            "prepare_threshold": None,
            # A SQL_ASCII database would otherwise answer with bytes.
            "client_encoding": "utf8",
        },
    )
    ping = engine.dialect.do_ping

    def quick_ping(dbapi_connection: Any) -> bool:
        if time.monotonic() - dbapi_connection.answered_at < _FRESH_SECONDS:
            return True
        token = _pinging.set(True)
        try:
            return ping(dbapi_connection)
        finally:
            _pinging.reset(token)

    engine.dialect.do_ping = quick_ping  # type: ignore[method-assign]
    event.listen(engine, "do_connect", _OneProbe(Connection.connect))
    event.listen(engine, "handle_error", _leave_a_standby)
    return engine


def _leave_a_standby(context: ExceptionContext) -> None:
    """After a failover, the next connection may reach the new primary."""
    if isinstance(error := context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
        raise OperationalError(None, None, error)


def _until_silent(steps: Generator[Any, Any, _T], seconds: float) -> Generator[Any, Any, _T]:
    """TCP notices a dead host, but not a frozen server or proxy. Its kernel still answers."""
    heard = time.monotonic()
    try:
        wanted = next(steps)
        while True:
            if ready := (yield wanted):
                heard = time.monotonic()
            elif time.monotonic() - heard > seconds:
                raise TimeoutError
            wanted = steps.send(ready)
    except StopIteration as done:
        return done.value  # type: ignore[no-any-return]


class _OneProbe:
    """While connecting times out, one thread tries and the others fail at once. Otherwise waiting
    requests would take every thread, and the health checks would queue behind them."""

    def __init__(self, connect: Callable[..., Any]) -> None:
        self._connect, self._probe, self._is_silent = connect, threading.Lock(), False

    def __call__(self, _dialect: object, _record: object, arguments: Any, options: Any) -> Any:
        is_probe = self._is_silent
        if is_probe and not self._probe.acquire(blocking=False):
            raise psycopg.OperationalError("the server does not answer")
        is_silent = False
        try:
            return self._connect(*arguments, **options)
        except psycopg.errors.ConnectionTimeout:
            is_silent = True
            raise
        finally:
            self._is_silent = is_silent
            if is_probe:
                self._probe.release()
