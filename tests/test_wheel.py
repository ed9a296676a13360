"""The wheel, built from a copy of the project with a client's files lying in it."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_starts_a_project_and_holds_no_ignored_file(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("calmlib", "notebooks", "parameters"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    for name in ("outputs/run/client.csv", "notebooks/.ipynb_checkpoints/client.ipynb"):
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        (source / name).write_text("private", encoding="utf-8")
    with zipfile.ZipFile(next(WheelBuilder(str(source)).build(directory=str(tmp_path)))) as wheel:
        assert [name for name in wheel.namelist() if "client" in name or "__pycache__" in name] == []
        wheel.extractall(site)

    shutil.rmtree(source)
    subprocess.run([sys.executable, "-m", "calmlib", "init", tmp_path / "new"], cwd=site, check=True)
    for name in ("notebooks/10_report.ipynb", "parameters/regimes/vm-22.yaml"):
        assert (tmp_path / "new" / name).read_bytes() == (site / "calmlib/_workbook" / name).read_bytes()
