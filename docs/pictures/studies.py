"""Remakes the pictures of docs/studies.md, by running the commands on that page."""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from make import FOLDER, keep


def main(folder: Path) -> None:
    page = (FOLDER.parent / "studies.md").read_text(encoding="utf-8")
    for text, name in re.findall(r"```yaml\n(# (\S+)\n.*?)```", page, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")
    for arguments, name in re.findall(r"^\$ ergatic (.* --plot (\w+)\.png)$", page, re.MULTILINE):
        command = [sys.executable, "-m", "ergatic", *shlex.split(arguments)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        keep(f"study_{name}", (folder / f"{name}.png").read_bytes())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
