import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import streamsc

PACKAGE = Path(streamsc.__file__).parent
# What each part may import, besides the first three. The fronts may import any of these.
MAY_IMPORT = {
    "errors": set(),
    "checks": set(),
    "wording": set(),
    "algorithm": set(),
    "features": {"algorithm"},
    "formats": {"algorithm", "features"},
    "model": {"algorithm", "features"},
    "insight": {"algorithm", "features", "model"},
    "storage": {"algorithm", "features", "model"},
    "connectors": {"algorithm", "features", "formats", "storage"},
    "estimators": {"algorithm", "features", "model", "insight", "storage"},
}
MAY_IMPORT["daemon"] = set(MAY_IMPORT)
FRONTS = {"cli", "distributed", "plots", "streaming", "text", "__init__", "__main__"}
PARTS = {*MAY_IMPORT, *FRONTS}


def imported(source):
    """The dotted names in its imports, and in any strings that name a module of streamsc."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Constant) and re.fullmatch(r"\w+(\.\w+)+", str(node.value)):
            yield "streamsc." + str(node.value).removeprefix("streamsc.")


def parts_imported(source):
    names = [name.split(".") for name in imported(source)]
    return {name[1] for name in names if name[0] == "streamsc" and len(name) > 1} & PARTS


def test_every_form_of_import_is_seen():
    source = """
from streamsc import errors, model
import streamsc.daemon.loop
import_module("streamsc.cli.options")
Registered("algorithm.coding.coders")
"""
    assert parts_imported(source) == {"errors", "model", "daemon", "cli", "algorithm"}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if part not in FRONTS:
            allowed = {part, "errors", "checks", "wording", *MAY_IMPORT[part]}
            assert parts_imported(path.read_text()) <= allowed, path


def test_no_package_reads_the_private_members_of_another():
    used, defined = set(), set()
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0]
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls", "sys", "os")
                (defined if is_own else used).add((part, node.attr))
            elif isinstance(node, ast.FunctionDef):
                defined.add((part, node.name))
    named_tuples = ("_replace", "_asdict")
    assert used
    assert [pair for pair in used - defined if pair[1] not in named_tuples] == []


def test_the_algorithm_knows_only_arrays():
    paths = list((PACKAGE / "algorithm").rglob("*.py"))
    libraries = {name.partition(".")[0] for path in paths for name in imported(path.read_text())}
    assert "numpy" in libraries
    assert not libraries & {"river", "pyarrow", "pandas", "polars"}


def test_a_tree_without_its_kernels_says_what_to_run(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "streamsc", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    command = [sys.executable, "-c", "from streamsc import StreamSC"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert f"-m pip install -e {tmp_path}" in done.stderr.splitlines()[-1]


def test_nothing_is_narrowed_by_an_assert():
    paths = PACKAGE.rglob("*.py")
    assert [path for path in paths if re.search(r"^\s*assert ", path.read_text(), re.M)] == []
