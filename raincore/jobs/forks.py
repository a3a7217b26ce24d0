"""A head start for local workers: a process that imports their modules while the command imports its own.

Workers are then forked from it, ready to run. This module imports nothing heavy, so that it can come first.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver
from pathlib import Path

MIN_JOBS_FOR_WORKERS = 8  # starting them takes a few seconds

_started = threading.Event()


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def local_workers(asked: int | None, jobs: int) -> int:
    """How many processes share the jobs; 1 stands for this one alone."""
    return min(asked or (cores() if jobs >= MIN_JOBS_FOR_WORKERS else 1), jobs)


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
    """Processes started in the block ignore Ctrl-C, which leaves it to this one to end them quietly."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def same_modules_environment() -> dict[str, str]:
    """The variables by which another Python finds modules where this one does, and not in the user's folder."""
    root = Path(__file__).parents[2].resolve()
    folders = [Path(entry).resolve() for entry in sys.path]
    kept = [str(folder) for folder in folders if folder == root or folder != Path.cwd()]
    return {"PYTHONPATH": os.pathsep.join(kept), "PYTHONSAFEPATH": "1"}


@contextmanager
def same_modules() -> Iterator[None]:
    """A Python started in the block gets `same_modules_environment`."""
    wanted = same_modules_environment()
    before = {name: os.environ[name] for name in wanted if name in os.environ}
    os.environ.update(wanted)
    try:
        yield
    finally:
        for name in wanted:
            del os.environ[name]
        os.environ.update(before)


def head_start(module: str, asked: int | None, jobs: int) -> None:
    """Begin to import the `module` of some jobs, if they will go to local workers. Only Linux forks safely."""
    if sys.platform == "linux" and local_workers(asked, jobs) > 1:
        forkserver.set_forkserver_preload([module, "distributed", "dask.array"])
        with suppress(OSError), deaf_to_interrupts(), same_modules():  # without it, workers start as usual
            forkserver.ensure_running()
            _started.set()


def start_method() -> str:
    """How local workers are to be started, by the name that `multiprocessing` has for it."""
    return "forkserver" if _started.is_set() else "spawn"
