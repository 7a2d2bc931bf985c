"""The package as users get it: installed outside the checkout, with only its declared dependencies."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.mark.slow
def test_runs_from_a_wheel_and_from_a_git_url(tmp_path):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("needs a git checkout")
    run(sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
    run(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    pip, gridstudy = tmp_path / "env/bin/pip", tmp_path / "env/bin/gridstudy"
    for number, source in enumerate((next(tmp_path.glob("*.whl")), f"git+{CHECKOUT.as_uri()}")):
        run(pip, "install", "--no-compile", source, cwd=tmp_path)
        result = run(gridstudy, "run", "ieee30", "--out", f"results{number}", cwd=tmp_path)
        assert "line 9" in result.stdout
        assert result.stderr == ""
        assert "loading_map.png" in json.loads((tmp_path / f"results{number}/summary.json").read_text())["files"]
        run(pip, "uninstall", "--yes", "gridstudy", cwd=tmp_path)
