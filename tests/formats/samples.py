"""Made-up plain tables."""

import numpy as np


def gyro_dps(samples, seed=0):
    """Fast enough that the reader can tell it is in deg/s."""
    return np.random.default_rng(seed).normal(0, 60, (samples, 3)).round(2)


def table_text(gyros, **columns):
    """`gyros` is [sample, 3] by site. Other columns come first. NaN gives an empty cell."""
    for site, axes in gyros.items():
        columns |= {f"{site}_gyr_{axis}": values for axis, values in zip("xyz", axes.T, strict=True)}
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)).replace("nan", "") + "\n" for row in rows)


def write_walk(path, *, seed=0, samples=1000):
    """Two wrists at 100 Hz."""
    gyros = {"left_wrist": gyro_dps(samples, [seed, 0]), "right_wrist": gyro_dps(samples, [seed, 1])}
    path.write_text(table_text(gyros, time=np.arange(samples) / 100))
    return path
