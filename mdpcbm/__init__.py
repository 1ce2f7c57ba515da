"""What to replace, when, and what that policy will cost.

The names listed in ``__init__.pyi`` are the whole public Python interface; the submodules are
private. Names are imported on first use, so that ``mdpcbm --help`` loads neither numba nor
matplotlib.
"""

import lazy_loader

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
