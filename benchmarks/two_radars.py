"""One measured storm from opposite sides, by two C-band radars with Z alone: python -m benchmarks.two_radars"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import SHARED

FOLDER = SHARED / "measured/two-radars"
SURFACE_C = {"feldberg": 20, "tuerkheim": 25}


def main() -> None:
    with tempfile.TemporaryDirectory() as work:
        for radar, temperature_c in SURFACE_C.items():
            options = ["--surface-temperature-c", str(temperature_c), "-o", f"{Path(work) / radar}/"]
            sweeps = sorted((FOLDER / radar).glob("*.h5"))
            subprocess.run([sys.executable, "-m", "rainfuse", "fuse", *sweeps, *options], check=True)
        subprocess.run([sys.executable, FOLDER / "score.py", *(Path(work) / radar for radar in SURFACE_C)], check=True)


if __name__ == "__main__":
    main()
