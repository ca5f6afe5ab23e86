"""Compiled code that is kept from one process to the next."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest

import bpjax
from bpjax.bp import compile_notice, device, disk_cache, polynomial, programs

A, B = np.arange(3, dtype=np.float32), np.ones(3, np.float32)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BPJAX_CACHE_DIR", str(tmp_path))
    return disk_cache.opened().folder


@pytest.fixture
def work(folder):
    """Calls a function as a new process would. Gives its result, and which of the dear steps JAX took."""
    steps = set()

    def listen(event, *_, **__):
        steps.update(step for step in ("trace", "compile") if event.endswith(f"_{step}_duration"))

    def call(function, *arguments, wishes=(), **static):
        steps.clear()
        result = programs.Program(function, device.devices()[0], dict, wishes)(*arguments, **static)
        return np.asarray(result).tolist(), set(steps)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield call
    jax.monitoring.unregister_event_duration_listener(listen)


def test_only_what_is_new_is_traced_or_compiled(work, monkeypatch):
    both = {"trace", "compile"}
    assert work(polynomial.total, [A, B]) == ([1, 2, 3], both)
    assert work(polynomial.total, [A, A]) == ([0, 2, 4], set())
    assert work(polynomial.total, [A[:2], B[:2]]) == ([1, 2], both)
    assert work(polynomial.total, [A, B], wishes="other")[1] == both
    for by, shifted in (1, [0, 0, 1]), (2, [0, 0, 0]):
        assert work(polynomial.shift, A[None, :, None], by=by) == ([[[each] for each in shifted]], both)
    with jax.enable_x64(True):
        assert work(polynomial.total, [A, B])[1] == both

    monkeypatch.setattr(programs, "source_digest", lambda: "after an edit")
    assert [work(polynomial.total, [A, B])[1] for _ in range(2)] == [{"trace"}, set()]
    monkeypatch.setattr(programs, "_processor", lambda: ("another",))
    assert work(polynomial.total, [A, B])[1] == both


def test_closures_of_one_name_are_told_apart(work):
    def adding(number):
        return lambda values: values + number

    assert [work(adding(number), B)[0][0] for number in (1, 2)] == [2, 3]
    assert work(adding(1), B) == ([2, 2, 2], {"trace"})


def test_a_source_that_changed_after_the_import_names_no_code(monkeypatch):
    assert programs.source_digest()
    monkeypatch.setattr(bpjax, "_IMPORTED_NS", 0)
    assert programs.source_digest() is None


@pytest.mark.parametrize("harm", ["cut", "flipped", "swapped", "no program"])
def test_a_damaged_or_foreign_entry_is_replaced(work, folder, harm):
    work(polynomial.total, [A, B, B])
    (other,) = (path.read_bytes() for path in folder.iterdir() if path.stat().st_size > 200)
    work(polynomial.total, [A, B])
    for path in folder.iterdir():
        whole = path.read_bytes()
        flipped = whole[:30] + bytes([whole[30] ^ 1]) + whole[31:]
        path.write_bytes({"cut": whole[:-1], "flipped": flipped}.get(harm, other))
        if harm == "no program":
            disk_cache.opened().put(path.stem, b"\xff")
    assert work(polynomial.total, [A, B]) == ([1, 2, 3], {"trace", "compile"})
    assert work(polynomial.total, [A, B]) == ([1, 2, 3], set())


def test_jax_keeps_no_second_copy(work):
    work(lambda values: values * 7, A)
    assert not list(Path(jax.config.jax_compilation_cache_dir).glob("jit__lambda_" + "_" + "?" * 16 + "-*"))


def test_writers_at_once_leave_a_whole_entry(folder):
    kept, contents = disk_cache.opened(), [bytes([number]) * 100_000 for number in range(4)]
    with ThreadPoolExecutor(4) as pool:
        read = list(pool.map(lambda content: kept.put("key", content) or kept.get("key"), contents * 5))
    assert set(read) <= set(contents) and len(list(folder.iterdir())) == 1


def test_the_entries_that_were_used_longest_ago_go(folder):
    kept = disk_cache.DiskCache(folder, 2500)
    for age, key in enumerate("ab"):
        kept.put(key, os.urandom(1000))
        os.utime(folder / f"{key}.program", (age, age))
    kept.get("a")
    kept.put("c", os.urandom(1000))
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c"]


def test_a_folder_that_others_can_write_in_is_not_used(work, folder):
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert work(polynomial.total, [A, B])[0] == [1, 2, 3] and not list(folder.iterdir())


@pytest.mark.parametrize(("name", "value"), [("enable_compilation_cache", False), ("compilation_cache_max_size", 0)])
def test_jax_s_settings_switch_it_off(folder, name, value):
    before = jax.config.values[name := f"jax_{name}"]
    jax.config.update(name, value)
    try:
        assert disk_cache.opened() is None
    finally:
        jax.config.update(name, before)


@pytest.mark.parametrize(
    ("variables", "of_jax", "expected"),
    [
        ({}, None, "home/.cache/bpjax"),
        ({"XDG_CACHE_HOME": "~/other"}, None, "home/other/bpjax"),
        ({"BPJAX_CACHE_DIR": "~/mine"}, "~/jax", "home/mine"),
        ({}, "~/jax", "home/jax"),
        ({"BPJAX_CACHE_DIR": ""}, None, None),
        ({}, "", None),
        ({}, "gs://bucket", None),
    ],
)
def test_where_the_cache_is(variables, of_jax, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path / "home"), **variables})
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", of_jax)
    try:
        assert disk_cache.location() == (expected and tmp_path / expected)
    finally:
        jax.config.update("jax_compilation_cache_dir", before)


@pytest.mark.parametrize(("terminal", "patience", "notices"), [(True, 0, 1), (False, 0, 0), (True, 60, 0)])
def test_a_slow_compilation_is_announced_once_and_only_to_a_person(terminal, patience, notices, capsys, monkeypatch):
    monkeypatch.setattr(compile_notice, "_PATIENCE_SECONDS", patience)
    monkeypatch.setattr(compile_notice, "_shown", threading.Event())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    for _ in range(2):
        with compile_notice.notice_if_slow(cached=True):
            for timer in (each for each in threading.enumerate() if isinstance(each, threading.Timer)):
                timer.join(0.1)
    assert capsys.readouterr().err.count("bpjax is compiling") == notices
