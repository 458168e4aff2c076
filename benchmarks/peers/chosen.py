"""The peers that a run of the benchmark measures. Its --peers flag removes the others."""

from types import ModuleType

from benchmarks.peers import dsgelab, dynare, puremacro, pydsge

PEERS: dict[str, ModuleType] = {
    "Dynare": dynare,
    "dsgelab": dsgelab,
    "pydsge": pydsge,
    "puremacro": puremacro,
}
