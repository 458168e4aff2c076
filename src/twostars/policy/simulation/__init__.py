"""The simulators, one to a file. Importing a file adds its method to `simulator.SIMULATORS`."""

from importlib import import_module
from pkgutil import iter_modules

for _file in iter_modules(__path__):
    import_module(f"{__name__}.{_file.name}")
