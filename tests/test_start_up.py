"""A check leaves the heavy libraries alone, and whatever does use JAX later is still in float64."""

import os
import subprocess
import sys
from pathlib import Path

from builders import CASES
from pydantic import BaseModel

from calmlib.core import projection
from calmlib.io.schema.base import Model
from calmlib.runtime.code_key import code_key
from calmlib.valuation.schema import Spec

ROOT = Path(__file__).parents[1]
HEAVY = (
    *("jax", "jaxlib", "scipy.special", "scipy.optimize", "matplotlib", "xlsxwriter", "typst", "jinja2"),
    *("pyarrow.parquet", "pyarrow.dataset", "duckdb", "papermill", "jupyter_client", "IPython"),
    *("distributed", "filelock", "calmlib.report"),
)
CHECK = f"""
import sys
from calmlib import cli
try:
    cli.main()
except SystemExit as end:
    assert end.code == 0
assert not [name for name in {HEAVY} if name in sys.modules], sys.modules.keys() & {HEAVY}

from calmlib.products.registry import PRODUCTS
assert [kind for kind, x in PRODUCTS.items() if x.plan.__pydantic_complete__] == ["life"]

from concurrent.futures import ThreadPoolExecutor
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import compiled, float64

@float64
def first_to_use_jax():
    assert "jax" not in sys.modules
    return jnp.asarray(0.1), ThreadPoolExecutor().submit(jnp.ones, 1).result()

assert [x.dtype for x in first_to_use_jax()] == ["float64", "float64"]
assert compiled(lambda x: x + 1e-12)(1.0) == 1.0 + 1e-12
"""
PRODUCTS_FILE = """
import calmlib, jax.numpy
assert jax.numpy.asarray(0.1).dtype == "float64"
calmlib.own_product("unused")(lambda policy, state, now: None)
"""
IN_A_SESSION = """
import sys, calmlib
from calmlib.runtime.lazy_jax import jnp
from calmlib.runtime.precision import float64
calmlib.load
assert "jax" not in sys.modules
assert float64(lambda: jnp.asarray(0.1))().dtype == "float64" and jnp.asarray(0.1).dtype == "float32"
"""


def python(*words):
    variables = {name: x for name, x in os.environ.items() if name != "JAX_ENABLE_X64"}
    variables["PYTHONPATH"] = str(ROOT)
    done = subprocess.run([sys.executable, *map(str, words)], env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_check_imports_no_heavy_library_and_jax_is_then_in_float64():
    python("-c", CHECK, "check", CASES / "crossing-endowment/valuation.yaml")


def test_the_command_runs_a_products_file_in_float64(tmp_path):
    (file := tmp_path / "products.py").write_text(PRODUCTS_FILE)
    python("-m", "calmlib", "check", CASES / "textbook-annuity/valuation.yaml", "--products", file)


def test_a_session_gets_float64_and_keeps_its_own_setting():
    python("-c", IN_A_SESSION)


def test_a_function_with_its_own_gradient_still_has_a_key():
    """Without one, each process would trace every projection again."""
    assert code_key(projection.total) is not None


def parts(kind=Model):
    for each in kind.__subclasses__():
        yield from (each, *parts(each))


def test_a_usual_part_is_the_one_that_validating_gives():
    defaults = [field.default for kind in parts() for field in kind.model_fields.values()]
    usual = [x for x in defaults if isinstance(x, BaseModel) and not x.model_fields_set]
    assert Spec.model_fields["reporting"].default in usual
    for part in usual:
        assert repr(part) == repr(type(part)()) and part == type(part)()
