"""The one rollback, closed forms, quotes, risk and calibration."""
