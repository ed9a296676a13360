"""A folder imports only those before it, no files import one another in a circle, and lists are complete."""

import ast
import graphlib
import importlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

from calmlib.analysis.checks.registry import MODULES as CHECKS
from calmlib.analysis.tables.registry import TABLES
from calmlib.products.registry import PRODUCTS
from calmlib.report.figures.registry import MODULES as FIGURES
from calmlib.report.sections.registry import SECTIONS

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("version", "errors", "runtime", "core", "io", "rules", "market", "assets", "products", "methods"),
    *("valuation", "analysis", "report", "workbook", "cli", "inputs", "__main__"),
]
KIND_TEST = re.compile(rf"""\.kind (==|!=|in|not in) \(?"({"|".join(PRODUCTS)})\"""")
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "calmlib").rglob("*.py")
}


def imported(source):
    """Every module that is imported: also inside functions, and under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = {name: set(imported(path.read_text(encoding="utf-8"))) for name, path in FILES.items()}


def inside(folder):
    return [name for name in FILES if name.startswith(f"calmlib.{folder}.")]


def test_no_files_import_one_another_in_a_circle():
    graphlib.TopologicalSorter(IMPORTS).prepare()
    hidden = "if TYPE_CHECKING:\n    from calmlib.valuation import model"
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(IMPORTS | {"calmlib.products.basis": set(imported(hidden))}).prepare()


def test_no_folder_imports_a_later_one():
    def layer(name):
        return LAYERS.index("cli" if name == "calmlib" else name.split(".")[1])

    upward = [(name, x) for name in FILES for x in IMPORTS[name] & FILES.keys() if layer(x) > layer(name)]
    assert upward == []


def knowing_a_product(folder):
    """The files of a folder that import from a built-in product's folder, or that test a plan's kind."""
    built_in = {x.plan.__module__.removesuffix("plan") for kind, x in PRODUCTS.items() if kind != "own"}
    products = (*built_in, "calmlib.products.registry")
    return {
        name
        for name in inside(folder)
        if any(f"{x}.".startswith(products) for x in IMPORTS[name])
        or KIND_TEST.search(FILES[name].read_text(encoding="utf-8"))
    }


def test_a_method_knows_no_product():
    assert knowing_a_product("methods") == set()
    assert "calmlib.valuation.model" in knowing_a_product("valuation")
    assert KIND_TEST.search('if plans[name].kind in ("life", "annuity"):')


def test_the_checks_and_the_report_know_products_only_through_their_registry():
    assert knowing_a_product("analysis.checks") == {"calmlib.analysis.checks.registry"}
    assert knowing_a_product("analysis.tables") | knowing_a_product("report") == set()


def test_the_core_knows_no_tables_or_schema():
    outside = {"pandas", "pyarrow", "pydantic", "ruamel"}
    assert not [(name, x) for name in inside("core") for x in IMPORTS[name] if x.split(".")[0] in outside]


def test_jax_is_taken_only_from_the_module_that_starts_it():
    direct = {name for name in FILES for x in IMPORTS[name] if x.split(".")[0] in ("jax", "jaxlib")}
    assert direct == {"calmlib.runtime.lazy_jax"}


def test_only_the_workbook_knows_the_notebooks():
    notebooks = [path.stem for path in (ROOT / "notebooks").glob("[0-9]*.ipynb")]
    others = FILES.keys() - set(inside("workbook"))
    assert len(notebooks) == 10
    assert not [
        (name, x) for name in others for x in notebooks if x in FILES[name].read_text(encoding="utf-8")
    ]


def defining(folder, mark):
    modules = map(importlib.import_module, inside(folder))
    return {
        x for module in modules for x in vars(module).values() if inspect.isfunction(x) and hasattr(x, mark)
    }


def test_every_table_check_section_figure_and_product_is_listed():
    assert defining("analysis.tables", "solved") == {x.make for x in TABLES.values()}
    assert {x.__module__ for x in defining("analysis.checks", "check_is_solved")} == {
        x.__name__ for x in CHECKS
    }
    for folder, listed, others in (("sections", SECTIONS, []), ("figures", FIGURES, ["style"])):
        helpers = {f"calmlib.report.{folder}.{name}" for name in ("registry", *others)}
        assert set(inside(f"report.{folder}")) - helpers == {x.__name__ for x in listed}
    assert {name for name in inside("products") if name.endswith(".plan")} == {
        x.plan.__module__ for x in PRODUCTS.values()
    }
    of_products = map(importlib.import_module, (x for x in inside("products") if x.endswith("checks")))
    written = {
        x for module in of_products for name, x in vars(module).items()
        if not name.startswith("_") and "Iterator[" in str(getattr(x, "__annotations__", {}).get("return"))
    }  # fmt: skip
    assert written == {check for product in PRODUCTS.values() for check in product.every_check}


UNTOUCHED = """
import gc, importlib, os, sys, jax
state = lambda: (dict(os.environ), dict(jax.config.values), gc.get_threshold())
before = state()
for name in sys.argv[1:]:
    importlib.import_module(name)
assert state() == before

jax.config.update("jax_compilation_cache_dir", os.getcwd())
before = state()
from calmlib.runtime.precision import compiled
assert compiled(lambda x: x + 1)(1.0) == 2 and state() == before
"""


def test_importing_changes_no_setting_and_a_users_own_cache_is_left_alone(tmp_path):
    modules = sorted(FILES.keys() - {"calmlib.__main__"})
    command = [sys.executable, "-c", f"import sys; sys.path.insert(0, {str(ROOT)!r}){UNTOUCHED}", *modules]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
