"""Run the benchmarks of speed, each in a process of its own."""

import subprocess
import sys

for name in ("correction", "simulation", "bayesian", "long_record", "archive", "gauges"):
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True, timeout=1800)
