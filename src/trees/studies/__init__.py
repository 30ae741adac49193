"""Correlation error and minimal resolution, timing, and scenario revaluation."""
