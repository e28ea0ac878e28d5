"""A client for a running Pitcast service."""

import io
import json
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlsplit

import httpx

from pitcast.errors import InputError, PitcastError
from pitcast.report.folder import Writer, save

if TYPE_CHECKING:
    import polars as pl

__all__ = ["Client", "Job", "JobFailedError", "ServiceError"]

_DEFAULT_URL = "http://127.0.0.1:8000"
_RETRIED = (429, 502, 503, 504)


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
    carries an idempotency key, so a retry never makes a second job.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        api_key: str | None = None,
        retries: int = 5,
        timeout_seconds: float = 120.0,
    ) -> None:
        self.url = (url or os.environ.get("PITCAST_SERVER") or _DEFAULT_URL).rstrip("/")
        key = os.environ.get("PITCAST_API_KEY", "") if api_key is None else api_key
        try:
            parts = urlsplit(self.url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError
        except ValueError:
            raise InputError(
                f"{self.url!r} is not a server's address, such as {_DEFAULT_URL}."
            ) from None
        if not (key.isascii() and key.strip().isprintable()):
            raise InputError("The API key has characters that no key has.")
        self._retries = retries
        self._http = httpx.Client(
            base_url=f"{self.url}/api/v1",
            headers={"Authorization": f"Bearer {key.strip()}"} if key.strip() else {},
            timeout=httpx.Timeout(timeout_seconds, connect=10),
            # A company proxy cannot reach this machine's own loopback.
            trust_env=parts.hostname not in ("127.0.0.1", "localhost", "::1"),
            # Loading certificates takes time that plain HTTP does not need.
            verify=parts.scheme == "https",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def submit(
        self,
        manifest: str | PathLike[str] | Mapping[str, Any],
        *,
        folder: str | PathLike[str] = ".",
        idempotency_key: str | None = None,
    ) -> Job:
        """Upload a batch: a manifest file, or a mapping whose paths are relative to `folder`. In
        a mapping, `rows` may be a polars or pandas data frame."""
        from pitcast.catalog import GRAPH
        from pitcast.manifest.batch import gathered

        batch = gathered(GRAPH.form, manifest, folder)
        with ExitStack() as stack:
            parts: list[tuple[str, tuple[str, IO[bytes] | bytes]]] = [
                ("manifest", ("manifest.json", json.dumps(batch.document).encode())),
                *(("files", (name, stack.enter_context(batch.open(name)))) for name in batch.files),
            ]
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
        while True:
            job = self.job(job)
            if on_progress:
                on_progress(job)
            if job.status == "succeeded":
                return job
            if job.finished:
                raise JobFailedError(job)
            waited = time.monotonic() - started
            if timeout_seconds is not None and waited > timeout_seconds:
                raise TimeoutError(
                    f"Job {job.id} is still {job.status} after {timeout_seconds:g} s."
                )
            time.sleep(min(0.08 + waited / 50, 2.0))

    def cancel(self, job: Job | str) -> Job:
        return _job(self._json("POST", f"{_path(job)}/cancel"))

    def delete(self, batch_id: str) -> None:
        """Delete a batch with all its jobs and results."""
        self._call("DELETE", f"/batches/{_part(batch_id)}", io.BytesIO())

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

    def fetch(self, job: Job | str, folder: str | PathLike[str]) -> list[Path]:
        """Write `summary.json`, a CSV for each table, the report and the workbook into `folder`.

        They take the place of an earlier result's files all at once, so that none is left stale.
        If one of those cannot be replaced, none is, and `NotReplacedError` says where the new are.
        """

        def download(name: str) -> Writer:
            route = f"tables/{name}" if name.endswith(".csv") else name
            return lambda file: self._call("GET", f"{_path(job)}/{route}", file)

        return save(self.results(job), download, Path(folder))

    def _json(self, method: str, path: str, **request: Any) -> dict[str, Any]:
        body = io.BytesIO()
        self._call(method, path, body, **request)
        try:
            document: dict[str, Any] = json.loads(body.getvalue())
        except ValueError:
            raise ServiceError(f"{self.url} does not answer as a Pitcast service does.") from None
        return document

    def _call(self, method: str, path: str, into: IO[bytes], **request: Any) -> None:
        for attempt in range(self._retries + 1):
            into.seek(0)
            into.truncate()
            try:
                with self._http.stream(method, path, **request) as response:
                    if response.is_success:
                        into.writelines(response.iter_bytes())
                        return
                    error = _refusal(response)
            except httpx.TransportError as cause:
                error = ServiceError(
                    f"Could not reach Pitcast at {self.url}: {cause or type(cause).__name__}. Is "
                    "it running?"
                )
            if attempt == self._retries or error.status not in (None, *_RETRIED):
                raise error
            time.sleep(min(0.25 * 2**attempt, 8.0))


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
    return Job(**{field.name: document[field.name] for field in fields(Job)})


def _part(text: str) -> str:
    return quote(text, safe="")


def _path(job: Job | str) -> str:
    return f"/jobs/{_part(job if isinstance(job, str) else job.id)}"


def _once(key: str | None) -> dict[str, str]:
    return {"Idempotency-Key": key or uuid.uuid4().hex}
