"""Whether the workers of someone's Dask cluster can do our jobs: with the same code, on the same disk."""

import os
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from raincore.errors import InputError
from raincore.io.writing.locks import scratch
from raincore.io.writing.staging import writing

_NETWORK_DISK_LAG_S = 3.0
SAME_DISK = "Put inputs and outputs on a disk that all workers share under one path, or leave out --scheduler."


def appears(path: Path) -> bool:
    """Whether a file that another machine has just written is there, given a moment."""
    deadline = time.monotonic() + _NETWORK_DISK_LAG_S
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.1)
        with suppress(OSError):
            os.listdir(path.parent)  # renews NFS's cached view of the folder
    return path.exists()


def _asking_for_code() -> Callable[[], str]:
    # Nested, so that it travels by value to a worker that has another rainfuse, or none.
    def code_there() -> str:
        try:
            from raincore.jobs.fingerprint import code_digest
            from raincore.version import __version__

            return f"rainfuse {__version__} (code {code_digest().hex()[:12]})"
        except Exception as error:
            return f"no working rainfuse ({error})"

    return code_there


def code_here() -> str:
    """This process's version of rainfuse, and a digest of its source."""
    return _asking_for_code()()


def _disk_fault(sizes: dict[Path, int | None], probe: Path | None, dask_worker: Any) -> str:
    """On a worker: what it cannot see or do. It answers the probe with a file of its own."""
    for path, size in sizes.items():
        if not path.exists():
            return f"does not see {path}"
        if size is not None and path.stat().st_size != size:
            return f"sees another file as {path}"
    if probe is not None:
        if not appears(probe):
            return f"does not see this machine's {probe.parents[2]}"
        try:
            _answer_to(probe, dask_worker.address).touch()
        except OSError as error:
            return f"cannot write in {probe.parents[2]} ({error.strerror})"
    return ""


def _answer_to(probe: Path, address: str) -> Path:
    return probe.with_name(f"{probe.name}-{uuid.uuid5(uuid.NAMESPACE_URL, address).hex}")


@contextmanager
def vetted(client: Any, inputs: Iterable[Path], work: Path | None) -> Iterator[Path | None]:
    """Refuse a cluster unless each worker has this code, sees the inputs and writes to this very `work` folder.

    Gives a file that lasts for the block, by which a worker that joins later can tell that it has the same disk.
    """
    ours = code_here()
    for address, theirs in client.run(_asking_for_code()).items():
        if theirs != ours:
            raise InputError(
                f"The worker {address} has {theirs}, and this is {ours}. Install the same version on every worker, "
                "and restart them."
            )
    sizes = {path: path.stat().st_size if path.is_file() else None for path in inputs if path.exists()}
    probe = None
    with ExitStack() as cleanup:
        if work is not None:
            with writing(work.parent):
                probe = cleanup.enter_context(scratch(work)) / "probe"
                probe.touch()
        for address, fault in client.run(_disk_fault, sizes, probe).items():
            if not fault and probe is not None and not appears(_answer_to(probe, address)):
                fault = "writes to a disk of its own"
            if fault:
                raise InputError(f"The worker {address} {fault}. {SAME_DISK}")
        yield probe
