"""The manual: its examples run, its links lead somewhere, and its generated pages are current."""

import copy
import json
import re
import runpy
from pathlib import Path

import jsonschema
import pytest
from builders import CASES, EXAMPLE, FULL, thinned_project
from pydantic import ValidationError

import calmlib
from calmlib.io.document import parse_value, read_document
from calmlib.valuation.schema import Spec, WhatIf
from calmlib.workbook import project
from scripts import reference, schema_keys

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for kind, code in FENCE.findall(page.read_text(encoding="utf-8")) if kind == language]


def pages_with(language):
    return pytest.mark.parametrize("page", [x for x in PAGES if blocks(x, language)], ids=lambda x: x.name)


@pytest.fixture(scope="module")
def example():
    return calmlib.load(FULL)


def without_required(node):
    if isinstance(node, dict):
        return {key: without_required(item) for key, item in node.items() if key != "required"}
    return [without_required(item) for item in node] if isinstance(node, list) else node


def editor_faults(data, schema):
    plain = json.loads(json.dumps(data, default=str))
    errors = jsonschema.Draft202012Validator(schema).iter_errors(plain)
    return [f"{error.json_path}: {error.message[:200]}" for error in errors]


def fragment_faults(data, example):
    """A fragment may leave keys out. A plan that the example has keeps that plan's kind."""
    data = copy.deepcopy(data)
    for name, plan in data.get("plans", {}).items():
        if name in example.spec.plans:
            plan.setdefault("kind", example.spec.plans[name].kind)
    try:
        Spec.model_validate(data)
    except ValidationError as failure:
        errors = [error for error in failure.errors() if error["type"] != "missing"]
        return [f"{'.'.join(map(str, error['loc']))}: {error['msg']}" for error in errors]
    return []


@pages_with("yaml")
def test_yaml_blocks_are_parts_of_a_valuation_file(page, example):
    for block in blocks(page, "yaml"):
        data = parse_value(block)
        if "extends" in data:
            example.replace(WhatIf.model_validate(data).set)
        else:
            assert fragment_faults(data, example) == [], block
            assert editor_faults(data, without_required(schema_keys.schema())) == [], block


def test_a_wrong_fragment_is_caught_here_and_in_an_editor(example):
    for wrong in ("plans: {T10: {laps: 0.1}}", "standard: cia-1999", "market: {inflation: {rate: high}}"):
        assert fragment_faults(parse_value(wrong), example)
        assert editor_faults(parse_value(wrong), without_required(schema_keys.schema()))


@pages_with("python")
def test_python_blocks_run(page, tmp_path, monkeypatch):
    """In a new project, whose example is cut to the segments that the blocks name, or else to its first."""
    example = calmlib.load(EXAMPLE)
    code, names = "\n".join(blocks(page, "python")), list(example.spec.segments)
    named = [name for name in names if re.search(rf"[\"']{name}[\"']|segments\.{name}\b", code)]
    thinned_project(tmp_path, example, *named or names[:1])
    (tmp_path / "page.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(tmp_path / "page.py"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def prose(path):
        return FENCE.sub("", path.read_text(encoding="utf-8"))

    def anchors(path):
        return {reference.anchor(heading) for heading in re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)}

    dead = []
    for name, anchor in set(re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", prose(page))):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            dead.append(f"{name}#{anchor}")
    assert dead == []


@pytest.mark.parametrize("name", reference.PAGES)
def test_generated_pages_are_current(name):
    current = (reference.DOCS / name).read_text(encoding="utf-8") == reference.PAGES[name]()
    assert current, "Run: python -m scripts.reference"


@pytest.mark.parametrize("minimal", [False, True])
def test_a_new_project_points_editors_to_a_schema_that_takes_its_file(tmp_path, minimal):
    file = project.init(tmp_path, minimal)
    name = re.match(r"# yaml-language-server: \$schema=(\S+)", file.read_text(encoding="utf-8"))[1]
    schema = json.loads((file.parent / name).read_text(encoding="utf-8"))
    for given in (file, *CASES.glob("*/valuation.yaml")):
        assert editor_faults(read_document(given).data, schema) == []


def test_the_minimal_project_loads_with_the_rows_that_its_comments_show(tmp_path):
    file = project.init(tmp_path, minimal=True)
    with pytest.raises(calmlib.InputError) as empty:
        calmlib.load(file)
    assert all(name in str(empty.value) for name in ("curve.csv", "policies.csv"))
    curve, policy = re.findall(r"such as (\w+,\S+)", file.read_text(encoding="utf-8"))
    table = "\n".join(f"{age},{0.002 if age < 60 else 1}" for age in range(30, 61))
    for name, rows in {"curve": f"1,0.01\n{curve}\n30,0.025", "policies": policy, "mortality": table}.items():
        with (file.parent / f"{name}.csv").open("a", encoding="utf-8") as stream:
            stream.write(rows + "\n")
    assert [x for x in calmlib.load(file).findings if x.status == "departure"] == []


def test_the_example_has_no_implausible_number(example):
    assert not [finding for finding in example.data.findings if "plausible range" in finding.message]
