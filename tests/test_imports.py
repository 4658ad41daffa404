"""No files import each other, directly or through others, even for types. import-linter checks the layers."""

import graphlib

import grimp
import pytest


def cycle_in(package):
    """One cycle among a package's files, or None. import-linter's acyclic contract misses those through `__init__`."""
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_no_files_import_each_other():
    assert cycle_in("omnigym") is None


@pytest.mark.parametrize(
    ("back", "members"),
    [
        ("", set()),
        ("from planted import a", {"planted.a", "planted.sub.b"}),
        ("from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    from ..a import A", {"planted.a", "planted.sub.b"}),
        ("def late():\n    import planted.a", {"planted.a", "planted.sub.b"}),
        ("from planted import VERSION", {"planted", "planted.a", "planted.sub.b"}),
    ],
)
def test_a_planted_cycle_is_found(back, members, tmp_path, monkeypatch):
    (tmp_path / "planted/sub").mkdir(parents=True)
    files = {"__init__": "import planted.a", "a": "import planted.sub.b", "sub/__init__": "", "sub/b": back}
    for name, text in files.items():
        (tmp_path / f"planted/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    assert set(cycle_in("planted") or ()) == members
