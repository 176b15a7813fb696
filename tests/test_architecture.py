import ast
import re
from pathlib import Path

import streamsc

PACKAGE = Path(streamsc.__file__).parent
# From the bottom up.
LAYERS = [
    {"errors", "_deadlines", "_kernels", "_limits", "_old_modules"},
    {"_arrays", "_checks", "_disk", "_extras", "_threads"},
    {"_coding", "_counting", "_kafka", "_text"},
    {"_sample"},
    {"_clustering"},
    {"_labelling", "_columns"},
    {"_describing"},
    {"_online"},
    {"_saved", "_insight", "_formats", "_paper"},
    {"_estimators", "_sources", "_sinks", "text"},
    {"_daemon", "plots"},
    {"streaming", "_dask", "_report"},
    {"distributed", "_cli"},
    {"__main__", "__init__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in re.findall(r"from streamsc(?:\.| import )(\w+)", path.read_text()):
            assert other in (part, "__version__") or LEVEL[other] < LEVEL[part], (path, other)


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


def test_the_numerical_stages_know_only_arrays():
    stages = ("_coding", "_sample", "_clustering", "_labelling", "_online")
    paths = [path for stage in stages for path in (PACKAGE / stage).rglob("*.py")]
    outside = re.compile(r"^\s*(import|from) (river|pyarrow|pandas|pathlib)", re.M)
    assert paths
    assert [path for path in paths if outside.search(path.read_text())] == []


def test_nothing_is_narrowed_by_an_assert():
    paths = PACKAGE.rglob("*.py")
    assert [path for path in paths if re.search(r"^\s*assert ", path.read_text(), re.M)] == []
