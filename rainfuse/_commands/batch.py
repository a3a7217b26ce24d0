"""What `fuse` and `calibrate` share when they are given many files: finding the scans, and running one job for each."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fusion.preparing.alignment.search import WARNING
from fusion.preparing.inputs import Inputs, Overlap
from radar.io.readers import scan_identity
from raincore.errors import InputError
from raincore.io.files import PathLike, is_path
from raincore.io.writing.locks import LOCK, clear_dead, locked
from raincore.io.writing.manifest import PARTS
from raincore.io.writing.staging import writing
from raincore.jobs.batches import Job, Workers, run_jobs
from raincore.jobs.fingerprint import Fingerprints

Scan = list[Path]


def is_batch(radar: list[Any]) -> bool:
    """Whether the radar data are several files."""
    return len(radar) > 1 and all(map(is_path, radar))


def _identify(_: None, path: Path) -> dict[str, Any]:
    return dict(zip(("scan", "fields"), scan_identity(path), strict=True))


def _grouped(paths: list[Path], workers: Workers) -> list[Scan]:
    scans: list[Scan] = []
    last = None
    seen = set[str]()
    for path, found in zip(paths, run_jobs(_identify, None, paths, workers), strict=True):
        if found.get("scan", path) == last and not seen & set(found["fields"]):
            scans[-1].append(path)
            seen |= set(found["fields"])
        else:
            scans.append([path])
            last = found.get("scan")
            seen = set(found.get("fields", ()))
    return scans


def scans_of(radar: list[PathLike], workers: Workers) -> list[Scan]:
    """The files of each scan. Only if the first few show one moment per file are all of them looked into."""
    paths = list(dict.fromkeys(Path(path).absolute() for path in radar))
    first = _grouped(paths[:3], Workers(1))
    if len(paths) <= 3:
        return first
    return [[path] for path in paths] if len(first) == 3 else _grouped(paths, replace(workers, progress=None))


@dataclass(frozen=True)
class Batch:
    """The results of the scans that could be done, a message for each that could not, and what all assumed."""

    done: list[dict[str, Any]]
    failed: list[str]
    notes: list[str]


def _warn_once(done: list[dict[str, Any]]) -> None:
    """Keep the commonest of the scans' warnings about an offset, which differ in their last digits."""
    warnings = Counter(note for result in done for note in result["notes"] if note.startswith(WARNING))
    if warnings:
        once = f"{warnings.most_common(1)[0][0]} An offset showed in {warnings.total()} of {len(done)} scans."
        for result in done:
            result["notes"] = [once if note in warnings else note for note in result["notes"]]


def run_batch(
    job: Job,
    shared: tuple[Inputs, *tuple[Any, ...]],
    scans: list[Scan],
    workers: Workers,
    folder: Path | None,
    target: Callable[[int, str], Path] | None = None,
) -> Batch:
    """Run `job(shared, (scan, target))` for each scan, keeping receipts in `folder`.

    A job returns its "notes" and its "overlap". `target` names its file from the scan's index and fingerprint.
    """
    items: list[tuple[Scan, Path | None]] = [(scan, None) for scan in scans]
    receipts = None
    if folder is not None:
        fingerprint = Fingerprints()
        common = fingerprint(getattr(job, "func", job).__name__, shared)
        keys = [fingerprint(common, scan) for scan in scans]
        items = [(scan, target(index, keys[index]) if target else None) for index, scan in enumerate(scans)]
        receipts = [folder / f"{fingerprint(key, str(item[1]))}.json" for key, item in zip(keys, items, strict=True)]
    results = run_jobs(job, shared, items, workers, receipts)
    done = [result for result in results if "error" not in result]
    failed = [
        result["error"] if any(str(path) in result["error"] for path in scan) else f"{scan[0]}: {result['error']}"
        for scan, result in zip(scans, results, strict=True)
        if "error" in result
    ]
    if not done:
        raise InputError(f"None of the {len(scans)} scans could be used. The first: {failed[0]}")
    overlap = Overlap()
    for result in done:
        overlap.merge(Overlap(**result["overlap"]))
    overlap.check(shared[0])
    _warn_once(done)
    notes = [note for result in done for note in result["notes"]]
    unpaired = [
        scan[0] for scan, r in zip(scans, results, strict=True) if "error" not in r and not r["overlap"]["paired"]
    ]
    if unpaired and shared[0].tb.channels:
        notes.append(f"Warning: {len(unpaired)} of {len(scans)} scans have no Tb on any ray, the first {unpaired[0]}.")
    if reused := sum("reused" in result for result in done):
        notes.append(f"{reused} of {len(scans)} scans were done already, with the same inputs and settings.")
    return Batch(done, failed, list(dict.fromkeys(notes)))


def _parts_of(output: PathLike) -> Path:
    return Path(output).absolute().with_name(f".{Path(output).name}{PARTS}")


@contextmanager
def work_folder(output: PathLike) -> Iterator[Path]:
    """Where the finished parts of a single output file wait until all are there. No run removes them meanwhile."""
    folder = _parts_of(output)
    try:
        with ExitStack() as presence:
            with writing(output):
                presence.enter_context(locked(folder / LOCK, "shared"))
            yield folder
    finally:
        tidy(output, keep_parts=True)


def tidy(output: PathLike, keep_parts: bool = False) -> None:
    """Remove an output's work folder, unless another run is at work in it, or a later one will want its parts."""
    folder = _parts_of(output)
    with suppress(OSError):  # it may hold something of the user's
        if not folder.is_dir():
            return
        with locked(folder / LOCK, "if free") as state:
            if state == "busy":
                return
            clear_dead(folder)
            for path in () if keep_parts else folder.iterdir():
                if re.fullmatch(r"[0-9a-f]{32}\.(nc|json)", path.name):
                    path.unlink()
            if state == "held":  # only then can a run that has just opened it tell that it is gone
                (folder / LOCK).unlink()
        if state == "unsupported":
            (folder / LOCK).unlink()
        folder.rmdir()
