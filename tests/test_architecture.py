import re
from pathlib import Path

import streamsc

PACKAGE = Path(streamsc.__file__).parent
# From the bottom up.
LAYERS = [
    {"errors"},
    {"_core", "_extras"},
    {"_storage"},
    {"_tables"},
    {"_insight"},
    {"_stream", "_batch"},
    {"_io", "plots"},
    {"_runner"},
    {"streaming", "_distributed"},
    {"distributed", "_cli"},
    {"__main__", "__init__"},
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for other in re.findall(r"from streamsc(?:\.| import )(\w+)", path.read_text()):
            assert other in (part, "__version__") or LEVEL[other] < LEVEL[part], (path, other)


def test_the_numerical_stages_know_only_arrays():
    for path in PACKAGE.glob("_core/**/*.py"):
        assert not re.search(
            r"^\s*(import|from) (river|pyarrow|pandas|pathlib)", path.read_text(), re.M
        )
