"""A folder imports only those below it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "calmlib"
LAYERS = ["cli", "workbook", "report", "valuation", "scenarios", "inputs", "standards", "core", "errors"]


def imports(layer):
    """(file, module) for every import, those inside functions too."""
    files = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((file.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                yield from ((file.name, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_part_of_the_package_has_a_layer():
    assert {path.stem for path in PACKAGE.iterdir() if not path.name.startswith(("_", "."))} - {"py"} == {
        *LAYERS
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_a_higher_one(layer):
    above = [["calmlib", name] for name in LAYERS[: LAYERS.index(layer)]]
    assert not [found for found in imports(layer) if found[1].split(".")[:2] in above]


def test_the_core_knows_no_tables_or_schema():
    outside = {"pandas", "pyarrow", "pydantic", "ruamel"}
    assert not [found for found in imports("core") if found[1].split(".")[0] in outside]
