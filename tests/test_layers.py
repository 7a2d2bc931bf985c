"""The layers are held by import-linter, wherever an import hides."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridstudy as gs
from gridstudy import features

CHECKOUT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("model/model.py", "from gridstudy.features.reserve import Reserve"),
        ("grid/quiet.py", "def later():\n    from gridstudy.study.study import Study"),
        ("study/tables.py", "if TYPE_CHECKING:\n    from gridstudy.files.results.folder import load_schedule"),
        ("verification/verify.py", "from gridstudy.model.model import Model"),
        ("flow/outages.py", "import gridstudy as gs"),
        ("solve/verbs.py", "from gridstudy.features.reserve import Reserve"),
    ],
)
def test_upward_import_is_caught(file, code, tmp_path):
    if (linter := shutil.which("lint-imports", path=Path(sys.executable).parent)) is None:
        pytest.skip("needs import-linter, from the lint extra")
    shutil.copytree(CHECKOUT / "gridstudy", tmp_path / "gridstudy", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(CHECKOUT / "pyproject.toml", tmp_path)
    with (tmp_path / "gridstudy" / file).open("a", encoding="utf-8") as source:
        source.write(f"\n{code}\n")
    result = subprocess.run([linter, "--no-cache"], cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert result.returncode == 1
    assert f"gridstudy.{file.removesuffix('.py').replace('/', '.')} ->" in result.stdout


def test_study_files_may_name_every_public_feature():
    kinds = {name: getattr(gs, name) for name in gs.__all__ if name[0].isupper() and name != "Feature"}
    listed = {name for name in features.__all__ if name[0].isupper()}
    assert listed == {name for name, kind in kinds.items() if issubclass(kind, gs.Feature)}


def test_architecture_page_names_real_files_and_functions():
    page, package = (CHECKOUT / "docs/architecture.md").read_text(encoding="utf-8"), CHECKOUT / "gridstudy"
    for file in re.findall(r"`(\w+/[\w/]+\.pyi?)`", page):
        assert (package / file).exists() or (CHECKOUT / file).exists(), file
    steps = re.findall(r"\| `(\w+)` \| `([\w/]+\.py)` \|", page)
    assert len(steps) > 10
    for name, file in steps:
        assert re.search(rf"^(def|class) {name}\b", (package / file).read_text(encoding="utf-8"), re.MULTILINE), name
