"""No module imports itself through others. import-linter checks only the layers."""

import graphlib

import pytest


def test_there_is_no_circle_of_imports():
    grimp = pytest.importorskip("grimp")  # it comes with import-linter
    # Imports inside functions and under TYPE_CHECKING count too.
    package = grimp.build_graph("sojourn", cache_dir=None)
    imports = {
        module: package.find_modules_directly_imported_by(module)
        for module in package.modules
    }
    assert len(imports) > 100
    graphlib.TopologicalSorter(imports).prepare()  # its error lists a circle
