import numba

from ergatic.engine.markov.kernels import compiled


def twice(number):
    return 2 * number


def test_a_damaged_cache_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled()(twice)(2) == 4
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:100])
    mending, mended = compiled()(twice), compiled()(twice)
    assert mending(3) == mended(3) == 6
    assert not mending.stats.cache_hits and mended.stats.cache_hits
