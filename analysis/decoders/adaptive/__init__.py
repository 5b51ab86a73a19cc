"""The default SSVEP decoder. Its formulas are in docs/adaptive.md."""
