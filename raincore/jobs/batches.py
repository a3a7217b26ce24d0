"""Running many independent jobs, here or on Dask, so that a second run does only what the first left undone."""

import json
import logging
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, is_dataclass
from importlib.machinery import ModuleSpec
from itertools import islice
from pathlib import Path
from typing import Any

from raincore.arguments import conform_fields
from raincore.errors import InputError, require_within
from raincore.io.config import Config
from raincore.io.files import write_text
from raincore.io.writing.locks import clear_dead
from raincore.io.writing.manifest import digest_of
from raincore.io.writing.staging import WriteError
from raincore.jobs.cluster import SAME_DISK, appears, code_here, vetted
from raincore.jobs.forks import deaf_to_interrupts, local_workers, same_modules, start_method

_CONNECT_S = 15
_WORKER_WAIT_S = 300
_LOCAL_CLUSTER = {
    # Dask's own threshold makes glibc hand back and fault in every large array, which triples the time of a job.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    # With every core busy, Dask's own clocks take their time from the jobs.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.work-stealing-interval": "1s",
}
_ONE_AT_A_TIME = threading.Lock()  # netCDF and HDF5 cannot serve several threads

Job = Callable[[Any, Any], dict[str, Any]]


@dataclass(frozen=True)
class Workers:
    """Where many files or scenes run.

    Attributes:
        count: local processes; 1 runs everything in this one. The default is one for each core, from 8 jobs upward.
        scheduler: the address of a Dask scheduler to use in their place. Its workers must have the same rainfuse and
            see the same disk, which is checked before any work.
        progress: called with the numbers of jobs done and in all.
    """

    count: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        conform_fields(self)
        if self.count is not None:
            require_within("The number of workers", self.count, 1, 1024)


def _guarded(job: Job, shared: Any, item: Any) -> dict[str, Any]:
    from threadpoolctl import threadpool_limits

    # One thread everywhere, so that sums are taken in one order and results do not depend on the workers.
    with _ONE_AT_A_TIME, threadpool_limits(1):
        try:
            return job(shared, item)
        except InputError as error:
            return {"error": str(error), "stops_all": isinstance(error, WriteError)}
        except Exception as error:
            return {"error": f"{type(error).__name__}: {error}"}


def _on_worker(job: Job, shared: Any, item: Any, code: str, probe: Path | None) -> dict[str, Any]:
    import dask.config

    # A worker may have joined since the cluster was vetted.
    if code_here() != code:
        return {"error": f"its worker has {code_here()}, not {code}. Install the same version on every worker."}
    if probe is not None and not appears(probe):
        return {"error": f"its worker does not see this machine's {probe.parents[2]}. {SAME_DISK}"}

    # Otherwise xarray asks the scheduler for a lock at every access to a file that only this job has.
    with dask.config.set(scheduler="synchronous"):
        return _guarded(job, shared, item)


def _itself(value: Any) -> Any:
    return value


@contextmanager
def _client(workers: Workers, jobs: int) -> Iterator[Any]:
    import dask.config
    from distributed import Client, LocalCluster

    if workers.scheduler:
        try:
            client = Client(workers.scheduler, timeout=_CONNECT_S, set_as_default=False)
            if not client.nthreads():
                logging.getLogger("rainfuse.jobs").warning(
                    "The scheduler has no workers yet; waiting up to %d s for one.", _WORKER_WAIT_S
                )
            client.wait_for_workers(1, timeout=_WORKER_WAIT_S)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler with workers answers at {workers.scheduler} ({error}). Check --scheduler."
            ) from None
        with client:
            yield client
        return
    # A spawned worker runs the caller's script again unless that looks like a package's __main__.
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        local: dict[str, Any] = {
            "host": "127.0.0.1",
            "dashboard_address": None,
            "silence_logs": logging.CRITICAL,
            "memory_limit": 0,
        }
        count = local_workers(workers.count, jobs)
        local |= {"n_workers": count, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with dask.config.set(_LOCAL_CLUSTER | {"distributed.worker.multiprocessing-method": start_method()}):
            with deaf_to_interrupts(), same_modules():
                cluster = LocalCluster(**local)
            with cluster, Client(cluster, set_as_default=False) as client:
                yield client
    finally:
        main.__spec__ = spec


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _paths_in(item)
    elif is_dataclass(value) or isinstance(value, Config):
        yield from _paths_in(list(vars(value).values()))


def _on_dask(
    job: Job, shared: Any, items: dict[int, Any], workers: Workers, work: Path | None
) -> Generator[tuple[int, dict[str, Any]], None, None]:
    from distributed import as_completed

    with (
        _client(workers, len(items)) as client,
        vetted(client, _paths_in(list(items.values())), work) if workers.scheduler else nullcontext() as probe,
    ):
        # As a task and not as scattered data, so that it outlives a killed worker.
        common = client.submit(_itself, shared, pure=False)
        waiting = iter(items.items())
        index_of: dict[str, int] = {}
        running = as_completed(loop=client.loop)

        def top_up() -> None:
            for index, item in islice(waiting, max(3 * len(client.nthreads()) - len(index_of), int(not index_of))):
                future = client.submit(_on_worker, job, common, item, code_here(), probe, pure=False)
                index_of[future.key] = index
                running.add(future)

        top_up()
        for future in running:
            try:
                result = future.result()
            except Exception as error:
                result = {"error": f"its worker failed ({type(error).__name__}: {error})"}
            if lost := [name for name in result.get("wrote", ()) if not appears(Path(name))]:
                result = {"error": f"its worker wrote {lost[0]}, which is not on this machine's disk. {SAME_DISK}"}
            index = index_of.pop(future.key)
            top_up()
            yield index, result


def _still_valid(receipt: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, AttributeError):
        kept = json.loads(receipt.read_text(encoding="utf-8"))
        if all(digest_of(Path(name)) == digest for name, digest in kept.get("wrote", {}).items()):
            return kept | {"reused": True}
    return None


def run_jobs(
    job: Job, shared: Any, items: Sequence[Any], workers: Workers, receipts: Sequence[Path] | None = None
) -> list[dict[str, Any]]:
    """`job(shared, item)` for each item, in order. A job that fails gives `{"error": message}`, and the rest go on.

    A job returns what JSON can hold. That is kept in its receipt, whose name must hold a `fingerprint`, and is reused
    while the files under "wrote" have the SHA-256 that it gives for each. A disk that takes no more stops all jobs.
    """
    results = {index: kept for index, receipt in enumerate(receipts or ()) if (kept := _still_valid(receipt))}
    if receipts:
        clear_dead(receipts[0].parent)
    missing = {index: item for index, item in enumerate(items) if index not in results}
    if missing and (workers.scheduler or local_workers(workers.count, len(missing)) > 1):
        finished = _on_dask(job, shared, missing, workers, receipts[0].parent if receipts else None)
    else:
        finished = ((index, _guarded(job, shared, item)) for index, item in missing.items())
    show = workers.progress or (lambda done, total: None)
    show(len(results), len(items))
    with closing(finished):
        for index, result in finished:
            if result.get("stops_all"):
                raise WriteError(result["error"])
            results[index] = result
            if receipts and "error" not in result:
                write_text(receipts[index], json.dumps(result))
            show(len(results), len(items))
    return [results[index] for index in range(len(items))]
