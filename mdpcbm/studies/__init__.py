"""The public functions that solve and price. None of them knows a model's family."""
