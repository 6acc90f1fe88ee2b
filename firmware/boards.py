"""Board profiles: which pin is what."""

from machine import ADC, I2C, Pin

from firmware.drivers import max17048
from shared_spec.messages import BATTERY_UNKNOWN

# A lithium-polymer cell at rest: mV and percent.
_DISCHARGE = ((3300, 0), (3600, 5), (3700, 15), (3800, 45), (3950, 70), (4200, 100))
_CELL_MV = (2800, 4400)


class Board:
    """Unexpected Maker FeatherS3[D] with Adafruit's LSM6DSOX + LIS3MDL breakout."""

    SDA = 8
    SCL = 9
    LED = 13
    LED_ON = 1
    BUTTON = 0
    USB_SENSE: "int | None" = 34
    IMU_ADDRESS = 0x6A
    MAGNETOMETER_ADDRESS = 0x1C

    def __init__(self) -> None:
        self.bus = self.open_bus()
        self.button = Pin(self.BUTTON, Pin.IN, Pin.PULL_UP)
        self._led = Pin(self.LED, Pin.OUT)
        self._usb = None if self.USB_SENSE is None else Pin(self.USB_SENSE, Pin.IN)

    @classmethod
    def open_bus(cls) -> I2C:
        return I2C(0, sda=Pin(cls.SDA), scl=Pin(cls.SCL), freq=400_000)

    def light(self, on: bool) -> None:
        self._led.value(self.LED_ON if on else 1 - self.LED_ON)

    def on_charger(self) -> "bool | None":
        """None on a board that cannot tell."""
        return None if self._usb is None else bool(self._usb.value())

    def battery(self) -> "tuple[int, int]":
        """Charge in percent and cell voltage in mV."""
        try:
            return max17048.read_battery(self.bus)
        except OSError:
            return BATTERY_UNKNOWN, 0


class Xiao(Board):
    """Seeed XIAO ESP32S3 with the same breakout, and a 1:2 divider from the cell to GPIO1."""

    SDA = 5
    SCL = 6
    LED = 21
    LED_ON = 0
    USB_SENSE = None
    CELL_DIVIDER = 1

    def battery(self) -> "tuple[int, int]":
        cell_mv = ADC(Pin(self.CELL_DIVIDER), atten=ADC.ATTN_11DB).read_uv() * 2 // 1000
        if not _CELL_MV[0] < cell_mv < _CELL_MV[1]:  # no divider is fitted
            return BATTERY_UNKNOWN, 0
        for step in range(1, len(_DISCHARGE)):
            (low_mv, low), (high_mv, high) = _DISCHARGE[step - 1], _DISCHARGE[step]
            if cell_mv < high_mv:
                return max(0, low + (high - low) * (cell_mv - low_mv) // (high_mv - low_mv)), cell_mv
        return 100, cell_mv


BOARDS = {"feathers3d": Board, "xiao-esp32s3": Xiao}
