"""An editable install finds a package that the wheel leaves out, so no other test would."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    modules = [path for top in ("pde_sim", "wavespeed") for path in (ROOT / top).rglob("*.py")]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in modules}
    assert found | set(listed["package-dir"]) == set(listed["packages"])
