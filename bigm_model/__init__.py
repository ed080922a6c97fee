"""Constrained models for annealers and QUBO samplers, with a guaranteed penalty weight."""
