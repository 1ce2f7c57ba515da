"""Models as decision chains: state spaces, and the steps that stand in for a transition matrix."""
