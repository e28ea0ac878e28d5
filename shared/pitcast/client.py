"""A client for a running Pitcast service."""

import io
import json
import math
import os
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields, replace
from email.utils import parsedate_to_datetime
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlsplit

import httpx

from pitcast.client_lines import Lines, manifest_parts
from pitcast.errors import InputError, PitcastError
from pitcast.report.folder import Writer, save

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Client", "Job", "JobFailedError", "Lines", "ServiceError"]

_DEFAULT_URL = "http://127.0.0.1:8000"
_RETRIED = (429, 502, 503, 504)
_GONE = ("DELETE", 404)
_OUTAGE_SECONDS = 600.0
_LONGEST_PAUSE_SECONDS = 120.0
_AWAY = "The service does not answer. Waiting for it to come back."


class ServiceError(PitcastError):
    """The service refused a request or could not be reached; `status` is then `None`."""

    def __init__(
        self, message: str, status: int | None = None, problem: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.problem = status, dict(problem or {})


@dataclass(frozen=True)
class Job:
    """A job as it was when asked for. `analyses` has each one's `status`, `progress` and
    `reason`."""

    id: str
    batch_id: str
    name: str | None
    status: str
    progress: float
    analyses: dict[str, dict[str, Any]]
    warnings: list[str]
    error: dict[str, Any] | None

    @property
    def finished(self) -> bool:
        return self.status not in ("queued", "running")


class JobFailedError(PitcastError):
    """A job failed or was cancelled. What its other analyses found can still be fetched."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.error["detail"] if job.error else f"The job was {job.status}.")
        self.job = job


class Client:
    """`url` and `api_key` default to `PITCAST_SERVER` and `PITCAST_API_KEY`.

    Requests are retried `retries` times when the service is unreachable or busy. Each submission
    carries an idempotency key, so a retry never makes a second job. Once the service has answered,
    an outage is waited out for `outage_seconds`: by default 600, or 0 if `retries` is lowered.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        retries: int = 5,
        timeout_seconds: float = 120.0,
        outage_seconds: float | None = None,
    ) -> None:
        self.url = (url or os.environ.get("PITCAST_SERVER") or _DEFAULT_URL).rstrip("/")
        key = os.environ.get("PITCAST_API_KEY", "") if api_key is None else api_key
        try:
            parts = urlsplit(self.url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{_shown(self.url)!r} is not a server's address, such as {_DEFAULT_URL}."
            ) from None
        if not (key.isascii() and key.strip().isprintable()):
            raise InputError("The API key has characters that no key has.")
        self._retries, self._has_answered = retries, False
        usual_seconds = _OUTAGE_SECONDS * (retries >= 5)
        self._outage_seconds = usual_seconds if outage_seconds is None else outage_seconds
        self._http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {key.strip()}"} if key.strip() else {},
            timeout=httpx.Timeout(timeout_seconds, connect=10),
            # A company proxy cannot reach this machine's own loopback.
            trust_env=parts.hostname not in ("127.0.0.1", "localhost", "::1"),
            # Made here, so that SSL_CERT_FILE counts on loopback too. Plain HTTP saves the time.
            verify=parts.scheme == "https" and httpx.create_ssl_context(),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    @property
    def lines(self) -> Lines:
        """The workspace's lines, with their digs and records."""
        return Lines(self._json, self._call)

    def submit(
        self,
        manifest: str | PathLike[str] | Mapping[str, Any],
        *,
        folder: str | PathLike[str] = ".",
        idempotency_key: str | None = None,
    ) -> Job:
        """Upload a batch: a manifest file, or a mapping whose paths are relative to `folder`. In
        a mapping, `rows` may be a polars or pandas data frame."""
        with ExitStack() as stack:
            parts = manifest_parts(stack, manifest, folder)
            return _job(self._json("POST", "/batches", files=parts, headers=_once(idempotency_key)))

    def run_again(
        self,
        batch_id: str,
        *,
        pipeline: Mapping[str, Any] | None = None,
        options: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Run a stored batch with some manifest values changed."""
        changes = json.loads(
            json.dumps({"pipeline": pipeline or {}, "options": options or {}}, default=str)
        )
        return _job(
            self._json(
                "POST",
                f"/batches/{_part(batch_id)}/jobs",
                json=changes,
                headers=_once(idempotency_key),
            )
        )

    def job(self, job: Job | str) -> Job:
        return _job(self._json("GET", _path(job)))

    def jobs(self) -> Iterator[Job]:
        """The workspace's jobs, newest first."""
        offset = 0
        while items := self._json("GET", "/jobs", params={"offset": offset, "limit": 100})["items"]:
            yield from map(_job, items)
            offset += len(items)

    def wait(
        self,
        job: Job | str,
        *,
        on_progress: Callable[[Job], None] | None = None,
        timeout_seconds: float | None = None,
    ) -> Job:
        """Poll until the job has succeeded. Raises `JobFailedError` or `TimeoutError` otherwise."""
        started = time.monotonic()
        latest = job if isinstance(job, Job) else None

        deadline = math.inf if timeout_seconds is None else started + timeout_seconds
        # Whoever has a job in hand has had an answer.
        self._has_answered |= latest is not None

        def pause(seconds: float) -> None:
            if (left := deadline - time.monotonic()) < 0:
                name, state = (latest.id, latest.status) if latest else (job, "out of reach")
                raise TimeoutError(f"Job {name} is still {state} after {timeout_seconds:g} s.")
            time.sleep(min(seconds, left + 0.01))

        def pause_in_outage(seconds: float) -> None:
            if on_progress and latest:
                on_progress(replace(latest, warnings=[*latest.warnings, _AWAY]))
            pause(seconds)

        while True:
            body = io.BytesIO()
            limit = min(self._http.timeout.read or math.inf, max(deadline - time.monotonic(), 2.0))
            asked_seconds = self._call(
                "GET",
                _path(job),
                body,
                pause=pause_in_outage,
                timeout=httpx.Timeout(limit, connect=min(limit, 10)),
            )
            latest = _job(self._parsed(body))
            if on_progress:
                on_progress(latest)
            if latest.status == "succeeded":
                return latest
            if latest.finished:
                raise JobFailedError(latest)
            # One second is the least that a header can ask for, and longer than a small job takes.
            own_seconds = min(0.08 + (time.monotonic() - started) / 50, 2.0)
            pause(asked_seconds if asked_seconds > 1 else own_seconds)

    def cancel(self, job: Job | str) -> Job:
        return _job(self._json("POST", f"{_path(job)}/cancel"))

    def delete(self, batch_id: str) -> None:
        """Delete a batch with all its jobs and results."""
        self._call("DELETE", f"/batches/{_part(batch_id)}", io.BytesIO())

    def delete_job(self, job: Job | str) -> None:
        """Delete one job. Its batch stays for as long as it has another."""
        self._call("DELETE", _path(job), io.BytesIO())

    def compare(self, before: Job | str, after: Job | str) -> dict[str, Any]:
        """What changed in the inputs, the verdict and the digs."""
        return self._json("GET", f"{_path(before)}/compare{_path(after).removeprefix('/jobs')}")

    def joint(
        self, job: Job | str, *, row: int | None = None, at_m: float | None = None
    ) -> dict[str, Any]:
        """Every run's boxes in the joint of a row or a distance; otherwise in the worst joint."""
        query = {key: value for key, value in (("row", row), ("at_m", at_m)) if value is not None}
        return self._json("GET", f"{_path(job)}/joint", params=query)

    def results(self, job: Job | str, analysis: str | None = None) -> dict[str, Any]:
        """The summary of a finished job, or the result of one analysis as soon as it is done."""
        return self._json(
            "GET", f"{_path(job)}/results" + (f"/{_part(analysis)}" if analysis else "")
        )

    def table(self, job: Job | str, name: str) -> "pl.DataFrame":
        """A whole table, as a polars data frame; its `to_pandas()` gives a pandas one."""
        import polars as pl

        body = io.BytesIO()
        self._call("GET", f"{_path(job)}/tables/{_part(name)}.parquet", body)
        return pl.read_parquet(body.getvalue())

    def rows(
        self,
        job: Job | str,
        name: str,
        *,
        sort: str | None = None,
        filters: Sequence[str] = (),
        limit: int = 100,
        offset: int = 0,
    ) -> list[dict[str, Any]]:
        """A page of a table, as in `rows(job, "features", sort="-erf",
        filters=["depth_pct>=40"])`."""
        query = {"filter": list(filters), "limit": limit, "offset": offset} | (
            {"sort": sort} if sort else {}
        )
        items: list[dict[str, Any]] = self._json(
            "GET", f"{_path(job)}/tables/{_part(name)}", params=query
        )["items"]
        return items

    def defect(self, job: Job | str, source_row: int) -> dict[str, Any]:
        """One defect's readings, curves and burst calculation."""
        return self._json("GET", f"{_path(job)}/defects/{int(source_row)}")

    def fetch(
        self, job: Job | str, folder: str | PathLike[str], *, excel_csv: bool = False
    ) -> list[Path]:
        """Write `summary.json`, a CSV for each table, the report and the workbook into `folder`.

        They take the place of an earlier result's files all at once, so that none is left stale.
        If one of those cannot be replaced, none is, and `NotReplacedError` says where the new are.
        With `excel_csv`, each CSV starts with the mark that Excel needs for text beyond ASCII.
        """

        def download(name: str) -> Writer:
            route = f"tables/{name}{'?excel=true' * excel_csv}" if name.endswith(".csv") else name
            return lambda file: self._call("GET", f"{_path(job)}/{route}", file)

        return save(self.results(job), download, Path(folder))

    def _json(self, method: str, path: str, **request: Any) -> dict[str, Any]:
        body = io.BytesIO()
        self._call(method, path, body, **request)
        return self._parsed(body)

    def _parsed(self, body: io.BytesIO) -> dict[str, Any]:
        try:
            document: dict[str, Any] = json.loads(body.getvalue())
        except ValueError:
            raise ServiceError(
                f"{_shown(self.url)} does not answer as a Pitcast service does."
            ) from None
        return document

    def _call(
        self,
        method: str,
        path: str,
        into: IO[bytes],
        *,
        pause: Callable[[float], None] | None = None,
        **request: Any,
    ) -> float:
        """Returns the seconds that the answer asks to wait before the next request."""
        attempt, started = 0, time.monotonic()
        while True:
            into.seek(0)
            into.truncate()
            asked_seconds = 0.0
            try:
                with self._http.stream(method, path, **request) as response:
                    asked_seconds = _retry_after_seconds(response)
                    # A deletion whose answer was lost has nothing left to delete.
                    if response.is_success or (attempt and (method, response.status_code) == _GONE):
                        into.writelines(response.iter_bytes())
                        self._has_answered = True
                        return asked_seconds
                    error = _refusal(response)
            except httpx.TransportError as cause:
                if "CERTIFICATE_VERIFY_FAILED" in str(cause):
                    raise ServiceError(
                        f"The certificate of {_shown(self.url)} is not trusted: {cause}. For a "
                        "private authority, name its certificate in SSL_CERT_FILE."
                    ) from cause
                error = ServiceError(
                    f"Could not reach Pitcast at {_shown(self.url)}: "
                    f"{str(cause) or type(cause).__name__}. Is it running?"
                )
            # A proxy's refusal shows that the address is right.
            is_outage = error.status != 429 and (self._has_answered or error.status is not None)
            is_patient = is_outage and time.monotonic() - started < self._outage_seconds
            if error.status not in (None, *_RETRIED) or (
                attempt >= self._retries and not is_patient
            ):
                raise error
            (pause or time.sleep)(max(asked_seconds, 0.25 * 2 ** min(attempt, 4)))
            attempt += 1


def _retry_after_seconds(response: httpx.Response) -> float:
    written = response.headers.get("Retry-After", "0").strip()
    try:
        seconds = (
            int(written)
            if written.isdigit()
            else parsedate_to_datetime(written).timestamp() - time.time()
        )
    except ValueError:
        return 0.0
    return min(max(seconds, 0.0), _LONGEST_PAUSE_SECONDS)


def _shown(url: str) -> str:
    return re.sub(r"^(\w+://)?.*@", r"\1***@", url)


def _refusal(response: httpx.Response) -> ServiceError:
    try:
        problem = json.loads(response.read())
        return ServiceError(problem["detail"], response.status_code, problem)
    except (ValueError, KeyError, TypeError):
        return ServiceError(
            f"The server answered {response.status_code} {response.reason_phrase}.",
            response.status_code,
        )


def _job(document: Mapping[str, Any]) -> Job:
    try:
        return Job(**{field.name: document[field.name] for field in fields(Job)})
    except (KeyError, TypeError):
        raise ServiceError("The server does not answer as a Pitcast service does.") from None


def _part(text: str) -> str:
    return quote(text, safe="")


def _path(job: Job | str) -> str:
    return f"/jobs/{_part(job if isinstance(job, str) else job.id)}"


def _once(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid.uuid4().hex}
