"""Instruments, the one rollback that values them, closed forms, risk and calibration."""
