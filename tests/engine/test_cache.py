"""A cache that is damaged, cannot be written or is shared costs time, and nothing else."""

import ctypes
from concurrent.futures import ThreadPoolExecutor

import llvmlite.binding as llvm
import pytest

from ergatic.engine.native import jit, loops


def successor(number):
    """Stands for a solver loop, which would take Numba many seconds."""


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    def compile_successor(*job):
        made.append(job)
        text = "define i64 @entry(i64 %n) {\n  %next = add i64 %n, 1\n  ret i64 %next\n}"
        return jit.machine(0).emit_object(llvm.parse_assembly(text))

    made = []
    monkeypatch.setenv("ERGATIC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(loops, "_compile", compile_successor)
    return made


def answer_of_a_new_process():
    return loops.compiled.__wrapped__(successor, ctypes.Structure)(41)


def test_second_process_does_not_compile(compilations):
    assert [answer_of_a_new_process(), answer_of_a_new_process(), len(compilations)] == [42, 42, 1]


@pytest.mark.parametrize(
    "damage",
    [lambda code: b"", lambda code: code[: len(code) // 2], lambda code: code[:-9] + b"\xff" + code[-8:]],
    ids=["emptied", "cut off", "one byte changed"],
)
def test_damaged_entry_is_made_again(compilations, damage):
    answer_of_a_new_process()
    (entry,) = loops.cache_folder().iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [answer_of_a_new_process(), answer_of_a_new_process(), len(compilations)] == [42, 42, 2]


def test_folder_that_cannot_be_written(compilations):
    loops.cache_folder().write_text("a file in the folder's way stops even the superuser")
    assert [answer_of_a_new_process(), answer_of_a_new_process(), len(compilations)] == [42, 42, 2]


def test_reader_never_sees_half_of_what_others_write(tmp_path):
    entry, versions = tmp_path / "loop.bin", [bytes([byte]) * 200_000 for byte in range(4)]

    def write_and_read(code):
        loops.write_cache(entry, code)
        return loops._read(entry)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, versions * 10)) <= set(versions)
    assert list(tmp_path.iterdir()) == [entry]
