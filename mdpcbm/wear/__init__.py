"""Wear laws, one to a file. Importing this folder makes them all known to model files."""

import importlib
import pkgutil

for _module in pkgutil.iter_modules(__path__):
    if not _module.name.startswith("_"):  # those hold what laws share
        importlib.import_module(f"{__name__}.{_module.name}")
