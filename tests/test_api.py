"""The public API is the one on its page of the manual, signature by signature. Programs rely on it."""

import inspect
import re
from functools import reduce
from pathlib import Path

import pytest

import gridstudy as gs

DOCS = Path(__file__).parents[1] / "docs"
PINNED = dict(re.findall(r"^\| `([\w.]+)(.*?)` \|", (DOCS / "api.md").read_text(encoding="utf-8"), re.MULTILINE))


def member(name):
    return reduce(getattr, name.split("."), gs)


def signature_of(name):
    signature = inspect.signature(member(name))
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    return str(inspect.Signature(bare)).replace("'", '"')


def test_every_public_name_is_pinned():
    modules = [name for name in gs.__all__ if inspect.ismodule(member(name))]
    public = {*gs.__all__} - {*modules} | {f"{module}.{name}" for module in modules for name in member(module).__all__}
    assert public <= PINNED.keys()


@pytest.mark.parametrize("name", PINNED)
def test_signature(name):
    assert (signature_of(name) if PINNED[name] else member(name) and "") == PINNED[name]


@pytest.mark.parametrize("page", [*sorted(DOCS.glob("*.md")), DOCS.parent / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], file
