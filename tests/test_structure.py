"""What the layer check does not see: names of files, and circles within a layer."""

from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

PACKAGE = Path(__file__).parents[1] / "bpjax"


def test_no_two_source_files_share_a_name():
    names = Counter(path.name for path in PACKAGE.rglob("*.py"))
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count. A CycleError lists the modules."""
    graph = grimp.build_graph("bpjax", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # The package names its public modules for type checkers and loads them on demand, and they read its version.
    del imports["bpjax"]
    assert any(imports.values())
    TopologicalSorter(imports).prepare()
