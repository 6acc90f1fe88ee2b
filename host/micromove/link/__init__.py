"""The Bluetooth link to units."""
