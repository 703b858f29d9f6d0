import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

harness = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent.parent / "benchmarks" / "harness.py")))


@pytest.mark.parametrize("answer", [[1, 2.1e-9], [1, float("nan")], [1]])
def test_a_wrong_answer_ends_a_benchmark(answer):
    assert harness.checked_error("Peer", [1.001, 2e-9], [1, 2e-9], 0.01) == pytest.approx(0.001)
    with pytest.raises(SystemExit, match="Peer"):
        harness.checked_error("Peer", answer, [1, 2e-9], 0.01)


def test_a_missed_goal_is_marked():
    assert harness.at_least(999, 1000) == "at least 1,000: **missed**"
    assert harness.at_most(299, 300, " MB") == "at most 300 MB: met"


def test_a_subject_replaces_only_its_own_section():
    page = harness.with_section(harness.with_section("Preface\n", "a", "old"), "b", "other")
    assert harness.with_section(page, "a", "new") == page.replace("old", "new") != page
