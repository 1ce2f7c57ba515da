"""The one solver and the one evaluator that serve every chain."""
