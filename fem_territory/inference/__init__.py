"""How well a solution explains the fixes."""
