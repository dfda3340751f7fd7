"""Portfolio credit under common shocks."""
