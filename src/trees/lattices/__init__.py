"""A tree's shape, and compiled forward and backward induction on it."""
