"""No command replaces or deletes what it did not write."""

import json

import pytest

from omnigym.errors import InputError
from omnigym.runs.folder import REPORT, OutputFolder


def write(folder, files, request=None, command="stress"):
    with OutputFolder(folder, command) as output, output.writing(request) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_text(text)


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.mark.parametrize("name", [*REPORT, "attacks/mine.npz"])
@pytest.mark.parametrize("text", ["my own", '{"a": 1}\n{"a": 2}\n', '{"config": 1}'])
def test_a_users_file_is_left_as_it_was(tmp_path, name, text):
    (tmp_path / "attacks").mkdir()
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match="did not write"):
        write(tmp_path, dict.fromkeys([*REPORT, name], "ours"))
    assert contents(tmp_path) == {name: text}


def test_a_file_that_the_user_has_edited_is_theirs(tmp_path):
    write(tmp_path, {"tables.tex": "ours"})
    (tmp_path / "tables.tex").write_text("ours, with a better caption")
    with pytest.raises(InputError, match=r"tables\.tex"), OutputFolder(tmp_path, "stress"):
        pytest.fail("the work began")


def test_the_same_request_replaces_its_files_and_another_moves_them_aside(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, {"results.json": "1", "attacks/a.npz": "1"}, "first")
    write(tmp_path, {"results.json": "2", "attacks/b.npz": "2"}, "first")
    write(tmp_path, {"results.json": "3"}, "second")
    aside = {"_earlier/results.json": "2", "_earlier/attacks/b.npz": "2"}
    assert contents(tmp_path) == {"notes.txt": "mine", "results.json": "3"} | aside


def test_results_with_no_ledger_are_moved_aside_whole(tmp_path):
    (tmp_path / "attacks").mkdir()
    stored = json.dumps({"format": 1, "config": {}, "rows": [{"attack": "attacks/a.npz"}]})
    old = {"results.json": stored, "report.html": "old", "attacks/a.npz": "old"}
    for name, text in old.items():
        (tmp_path / name).write_text(text)
    write(tmp_path, {"results.json": "new"})
    assert contents(tmp_path) == {"results.json": "new"} | {f"_earlier/{name}": text for name, text in old.items()}


def test_another_commands_results_are_refused(tmp_path):
    write(tmp_path, {"results.json": '{"format": 1, "rounds": 1}'}, command="audit")
    with pytest.raises(InputError, match="Choose another folder"):
        write(tmp_path, {})


def test_a_second_run_is_refused_while_the_first_holds_the_folder(tmp_path):
    with OutputFolder(tmp_path / "run", "stress"):
        for _ in range(2):
            with pytest.raises(InputError, match="in use by another run"):
                write(tmp_path / "run", {})
    assert not (tmp_path / "run").exists()


def test_a_draft_that_fails_leaves_the_earlier_files(tmp_path):
    write(tmp_path, {"results.json": "1"})
    with pytest.raises(ZeroDivisionError), OutputFolder(tmp_path, "stress") as output, output.writing() as draft:
        (draft / "tables.tex").write_text("2")
        raise ZeroDivisionError
    assert contents(tmp_path) == {"results.json": "1"}
