"""Register-level drivers of the chips on the I2C bus."""
