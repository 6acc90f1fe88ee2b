"""Board profiles: which pin is what."""

from machine import I2C, Pin

from firmware.drivers import max17048
from shared_spec.messages import BATTERY_UNKNOWN


class Board:
    """Unexpected Maker FeatherS3[D] with Adafruit's LSM6DSOX + LIS3MDL breakout."""

    SDA = 8
    SCL = 9
    LED = 13
    LED_ON = 1
    IMU_ADDRESS = 0x6A
    MAGNETOMETER_ADDRESS = 0x1C

    def __init__(self) -> None:
        self.bus = I2C(0, sda=Pin(self.SDA), scl=Pin(self.SCL), freq=400_000)
        self._led = Pin(self.LED, Pin.OUT)

    def light(self, on: bool) -> None:
        self._led.value(self.LED_ON if on else 1 - self.LED_ON)

    def battery(self) -> "tuple[int, int]":
        """Charge in percent and cell voltage in mV."""
        try:
            return max17048.read_battery(self.bus)
        except OSError:
            return BATTERY_UNKNOWN, 0


BOARDS = {"feathers3d": Board}
