"""Time and memory of reading a year of minutes from many gauges, beside `pandas.read_csv` on the same file.

python -m benchmarks.gauges

Each figure is from a process of its own, and for files under 100 MB the best of three. The peak memory includes the
interpreter and its imports.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

_YEAR = 525_600
# The shape, the gauges and the minutes. The long table of 200 gauges is a tenth of a year, lest it fill the disk.
_CASES = [
    ("wide", 20, _YEAR),
    ("wide", 200, _YEAR),
    ("long", 20, _YEAR),
    ("long", 20, _YEAR // 10),
    ("long", 200, _YEAR // 10),
    ("long", 500, 240),
    ("long", 5000, 240),
]


def write(path: Path, shape: str, gauges: int, minutes: int) -> float:
    """Tipping buckets that are wet for a twentieth of the time. Returns their total."""
    rng = np.random.default_rng(0)
    tips = (rng.random((minutes, gauges), np.float32) < 0.05) * rng.integers(1, 6, (minutes, gauges), np.int8)
    spelt = np.array(["0", "0.2", "0.4", "0.6", "0.8", "1.0"], object)
    times = pd.date_range("2023-01-01", periods=minutes, freq="min").strftime("%Y-%m-%d %H:%M").tolist()
    names = [f"G{number}" for number in range(gauges)]
    latitudes = [f"{47 + number / 5000:.4f}" for number in range(gauges)]
    with path.open("w") as stream:
        if shape == "wide":
            stream.write(f"time,{','.join(names)}\nlatitude,{','.join(latitudes)}\nlongitude{',8.5' * gauges}\n")
            stream.writelines(f"{when},{','.join(spelt[row])}\n" for when, row in zip(times, tips, strict=True))
        else:
            stream.write("time,station,latitude,longitude,rain_mm\n")
            for name, latitude, own in zip(names, latitudes, tips.T, strict=True):
                rows = zip(times, spelt[own], strict=True)
                stream.writelines(f"{when},{name},{latitude},8.5,{mm}\n" for when, mm in rows)
    return 0.2 * float(tips.sum(dtype=np.int64))


def _measure(job: str, path: str) -> None:
    from raincore.gauges.network import read_network
    from raincore.gauges.reader import read_gauges

    start = time.perf_counter()
    total = np.nan
    if job == "pandas":
        pd.read_csv(path, low_memory=False)
    elif job == "network":
        total = sum(np.nansum(series.mm) for series in read_network([path]).series)
    else:
        total = read_gauges(path)["rate"].sum() / 60
    print(time.perf_counter() - start, _peak_mb(), total)


def _peak_mb() -> float:
    """Linux counts a parent's memory in a child's `ru_maxrss`, and not in this."""
    status = Path("/proc/self/status")
    if status.exists():
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if line.startswith("VmHWM")) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _in_a_process(job: str, path: Path) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.gauges", job, str(path)]
    runs = (
        subprocess.run(command, capture_output=True, check=True) for _ in range(3 if path.stat().st_size < 1e8 else 1)
    )
    return min([float(word) for word in run.stdout.split()] for run in runs)


def main() -> None:
    print(
        "shape gauges minutes     MB  read_csv s | as verify reads: s, ratio, peak MB | read_gauges: s, ratio, peak MB"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gauges.csv")
        for shape, gauges, minutes in _CASES:
            total = write(path, shape, gauges, minutes)
            plain_s = _in_a_process("pandas", path)[0]
            line = f"{shape:5} {gauges:6} {minutes:7} {path.stat().st_size / 1e6:6.0f} {plain_s:11.2f}"
            for job in ("network", "rates")[: 1 + (gauges * minutes < 2e7)]:
                seconds, peak_mb, read = _in_a_process(job, path)
                if not np.isclose(read, total):
                    raise SystemExit(f"{job} read {read} mm of {total}.")
                line += f" | {seconds:12.2f} {seconds / plain_s:6.1f} {peak_mb:10.0f}"
            print(line, flush=True)


if __name__ == "__main__":
    _measure(*sys.argv[1:]) if sys.argv[1:] else main()
