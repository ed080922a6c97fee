"""Calibration, recentring, polishing and sweeps."""

from bigm_model.tuning.calibration import calibrate
from bigm_model.tuning.recentring import compile_recentred
from bigm_model.tuning.session import Session
from bigm_model.tuning.solving import deadline, solve, solve_compiled
from bigm_model.tuning.sweeps import Sweep, sweep

__all__ = [
    "Session",
    "Sweep",
    "calibrate",
    "compile_recentred",
    "deadline",
    "solve",
    "solve_compiled",
    "sweep",
]
