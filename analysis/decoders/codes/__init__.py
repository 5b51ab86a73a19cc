"""The decoder of code-modulated flicker. docs/cvep.md has its formulas."""
