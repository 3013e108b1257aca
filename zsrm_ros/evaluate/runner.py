"""Runs an evaluation's jobs, each once: several at a time, or not at all if its result is kept."""

from __future__ import annotations

import hashlib
import json
import logging
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

import zsrm_ros
from zsrm_ros.classify.model_file import shipped_model_path
from zsrm_ros.errors import InputError
from zsrm_ros.evaluate.drives import Drive, file_stem
from zsrm_ros.nesting import parse_json
from zsrm_ros.storage import atomic_path

FORMAT_VERSION = 1
CHUNK_BYTES = 1 << 20
# No run depends on these, so tables can be reworded without running anything again.
NOT_IN_A_RUN = ("cli", "ros", "messages", "evaluate/output", "evaluate/floors.py")

Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    """Its repr holds all that it depends on but the source and the files' contents."""

    @property
    def drive(self) -> Drive: ...

    def __call__(self) -> Result:
        """The result has `stored()`, which gives what JSON can hold."""

    def restored(self, stored: Any) -> Result: ...


class Runner:
    """With a `folder`, a result is kept there until its code, data, model or settings change."""

    def __init__(
        self,
        processes: int = 1,
        folder: Path | None = None,
        tell: Callable[[str], None] = lambda line: None,
    ) -> None:
        self._processes, self._folder, self._tell = processes, folder, tell
        self._results: dict[str, Any] = {}
        self._digest = cache(_digest)

    def __getitem__(self, job: Job[Result]) -> Result:
        self.run([job])
        return self._results[repr(job)]

    def run(self, jobs: Iterable[Job[Any]]) -> None:
        new = {repr(job): job for job in jobs if repr(job) not in self._results}
        stamps = {name: self._stamp(job) for name, job in new.items()} if self._folder else {}
        due = [job for name, job in new.items() if not (stamps and self._load(job, stamps[name]))]
        if kept := len(new) - len(due):
            self._tell(f"Taking {kept} of {len(new)} runs from {self._folder}")
        for count, (job, result, seconds) in enumerate(self._finished(due), start=1):
            self._tell(f"[{count}/{len(due)}] {job} ({seconds:.0f} s)")
            self._results[repr(job)] = result
            if stamps:
                content = {"stamp": stamps[repr(job)], "result": result.stored()}
                with atomic_path(self._path(job)) as scratch:
                    scratch.write_text(json.dumps(content), encoding="utf-8")

    def _finished(self, jobs: list[Job[Any]]) -> Iterator[tuple[Job[Any], Any, float]]:
        if min(self._processes, len(jobs)) < 2:
            yield from ((job, *_timed(job)) for job in jobs)
            return
        context, before = multiprocessing.get_context("spawn"), multiprocessing.active_children()
        pool = ProcessPoolExecutor(min(self._processes, len(jobs)), context, _start_worker)
        try:
            futures = {pool.submit(_timed, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], *future.result()
        except BrokenProcessPool:
            raise InputError("--jobs", "a process died, maybe for lack of memory") from None
        finally:
            for worker in set(multiprocessing.active_children()) - set(before):
                worker.terminate()  # The pool would wait for a run of minutes.
            pool.shutdown(cancel_futures=True)

    def _load(self, job: Job[Any], stamp: list[object]) -> bool:
        with suppress(OSError, ValueError, TypeError, LookupError):  # Then it is run again.
            content = parse_json(self._path(job).read_bytes())
            if content["stamp"] == stamp:
                self._results[repr(job)] = job.restored(content["result"])
        return repr(job) in self._results

    def _path(self, job: Job[Any]) -> Path:
        assert self._folder is not None
        digest = hashlib.sha256(repr(job).encode()).hexdigest()
        return self._folder / f"{file_stem(job.drive.name)[:40]}_{digest[:16]}.json"

    def _stamp(self, job: Job[Any]) -> list[object]:
        model = job.drive.settings.model or shipped_model_path()
        data = [self._digest(Path(path)) for path in (model, *job.drive.files)]
        return [FORMAT_VERSION, _source_digest(), *data]


def _timed(job: Job[Any]) -> tuple[Any, float]:
    started_s = time.monotonic()
    return job(), time.monotonic() - started_s


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The main process stops us.
    logging.disable(logging.WARNING)  # It has also read the same files, and said what is wrong.


@cache
def _source_digest() -> str:
    root, digest = Path(zsrm_ros.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if not any(path.is_relative_to(root / part) for part in NOT_IN_A_RUN):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _digest(path: Path) -> str:
    """A bag or a map may be a folder. What cannot be read is left for the run to refuse."""
    digest = hashlib.sha256()
    for name in sorted(path.rglob("*")) if path.is_dir() else [path]:
        with suppress(OSError), name.open("rb") as file:
            while chunk := file.read(CHUNK_BYTES):
                digest.update(chunk)
    return digest.hexdigest()
