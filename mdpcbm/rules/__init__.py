"""Rules, one to a file. Importing this folder makes them all known to `compare` and to flags."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
