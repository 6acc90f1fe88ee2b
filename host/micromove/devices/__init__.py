"""Units on USB: flashing, provisioning, calibration and self-test."""
