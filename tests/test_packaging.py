import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_a_wheel_takes_every_source_folder():
    """An editable install would hide one that is missing from the list."""
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *file.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for file in (ROOT / folder).rglob("*.py")
    }
    assert found == set(setuptools["packages"])
