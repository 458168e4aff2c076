import jax

from twostars.runtime import console


def test_a_log_is_told_once_of_a_long_compilation(monkeypatch):
    said = []
    monkeypatch.setattr(console, "say", said.append)
    for quiet, lines in ((60, 0), (0, 1)):
        monkeypatch.setattr(console, "_QUIET_SECONDS", quiet)
        with console.progress_bars():
            jax.jit(lambda x: x + 1)(1.0)
            jax.jit(lambda x: x + 2)(1.0)
        assert len(said) == lines
    assert said[0].startswith("Compiling")
