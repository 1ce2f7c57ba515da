"""What to replace, when, and what that policy will cost.

The names in ``__all__`` are the whole public Python interface; the submodules are private. Names
are imported on first use, so that ``mdpcbm --help`` loads neither numba nor matplotlib.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_EXPORTS = {
    "base.errors": ["ConvergenceError", "InputError", "InputWarning"],
    "model.file": ["load"],
    "model.system": ["Component", "Inspection", "System"],
    "model.wear": ["Binomial", "Gamma", "Increments", "Poisson", "Transitions"],
    "model.fleet": ["Detection", "Fleet", "Repair", "Signal", "Stay", "Weak"],
    "chains.matrices": ["enumerate_states", "export_matrices"],
    "policies.rules": [
        "Block",
        "Clustering",
        "MultiThreshold",
        "Opportunistic",
        "PeriodicInspection",
        "RunToFailure",
        "Threshold",
    ],
    "policies.states": ["Action"],
    "policies.table": ["Policy"],
    "policies.loading": ["load_policy"],
    "simulation.simulate": ["Simulation", "simulate"],
    "solvers.solve": ["Solution", "solve"],
    "solvers.evaluate": ["Evaluation", "evaluate"],
    "studies.compare": ["Comparison", "compare"],
    "studies.advise": ["Advice", "advise"],
    "studies.sweep": ["Sweep", "sweep"],
    "readings.fit": ["Fit", "fit"],
    "readings.latest": ["latest_wear"],
    "views.heatmaps": ["plot_intervals", "plot_policy"],
    "views.curves": ["plot_failure_probability", "plot_fit", "plot_sweep", "plot_thresholds"],
    "views.report": ["report"],
    "examples": ["example"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mdpcbm' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"mdpcbm.{_HOMES[name]}"), name)
    return value
