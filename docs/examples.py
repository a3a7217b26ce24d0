"""Run the manual's examples as a reader would: in the order of the contents, in one folder with `samples`.

Blocks of `sh` and `python` are run, and a block that starts with a comment naming a file is saved as that file. What
needs the reader's own data is marked `console`. If a page shows ../_generated/NAME.png and its examples write NAME.png,
that is the picture, so the reader sees what the example draws.

`python docs/examples.py tutorials/first-run how-to/totals` runs only those pages, in that order. Many pages use the
files that tutorials/first-run writes.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).parent
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
TOCTREE = re.compile(r"^```\{toctree\}\n(.*?)^```", re.MULTILINE | re.DOTALL)
PICTURE = re.compile(r"_generated/([\w-]+\.png)")
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def contents() -> list[Path]:
    """The pages in the order of index.md."""
    trees = "".join(TOCTREE.findall((DOCS / "index.md").read_text(encoding="utf-8")))
    return [find_page(line) for line in trees.splitlines() if line and not line.startswith(":")]


def find_page(name: str) -> Path:
    page = DOCS / f"{name.removeprefix('docs/').removesuffix('.md')}.md"
    if not page.is_file():
        sys.exit(f"There is no page {page}. Name a page with its folder, as in how-to/totals.")
    return page


def run_page(page: Path, folder: Path) -> None:
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    source = page.read_text(encoding="utf-8")
    for language, text in BLOCK.findall(source):
        if named := re.match(r"# (\S+\.(?:toml|py))\n", text):
            (folder / named[1]).write_text(text, encoding="utf-8")
        elif language == "toml":
            sys.exit(f"{page}: start each TOML example with a comment that names its file.")
        else:
            done = subprocess.run(
                [*RUNNERS[language], text], cwd=folder, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{page}: this example failed:\n{text}\n{done.stderr}")
    for name in PICTURE.findall(source):
        if (folder / name).is_file():
            (DOCS / "_generated").mkdir(exist_ok=True)
            shutil.copyfile(folder / name, DOCS / "_generated" / name)


if __name__ == "__main__":
    pages = [find_page(name) for name in sys.argv[1:]] or contents()
    with tempfile.TemporaryDirectory() as name:
        shutil.copytree(DOCS / "samples", Path(name, "samples"))
        for page in pages:
            run_page(page, Path(name))
