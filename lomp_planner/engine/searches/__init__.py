"""The searches of the portfolio."""
