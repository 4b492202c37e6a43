"""Each name of a release can still be imported from the module that defined it then."""

import importlib
import json
from pathlib import Path

import pytest

NAMES = {
    (version, path): names
    for version in ("v0_1_0", "v0_2_0")
    for path, names in json.loads(
        (Path(__file__).with_name(version) / "public_names.json").read_text("utf-8")
    ).items()
}
PUBLIC = ["pymoo_robust", *(f"pymoo_robust.{m}" for m in ("factors", "stats", "study", "plots"))]


@pytest.mark.parametrize(("version", "path"), NAMES)
def test_a_deep_import_gives_the_public_object(version, path):
    modules = map(importlib.import_module, PUBLIC)
    public = {name: getattr(module, name) for module in modules for name in module.__all__}
    for name in NAMES[version, path]:
        assert getattr(importlib.import_module(path), name) is public[name]
