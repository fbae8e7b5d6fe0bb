"""Figures. Each module imports Matplotlib, and so is itself imported on first use."""
