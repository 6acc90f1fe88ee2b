"""littlefs on a file, with the stalls of real flash and a power cut at any chosen write."""

import os

import vfs

from hil.board.world import World

_PAGE_BYTES = 4096
_ERASED = b"\xff" * 256
_PAGE_COUNT = 4
_PAGE_SIZE = 5
_ERASE = 6


class Flash:
    def __init__(self, world: World) -> None:
        self._world = world
        self._file = open(world.config["flash_path"], "r+b")
        self._pages = self._file.seek(0, 2) // _PAGE_BYTES

    def readblocks(self, page: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(page * _PAGE_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, page: int, data: bytearray, offset: int = 0) -> None:
        if self._world.config["flash_worn"] and page > 1:  # a stuck bit in every page but the first two
            data = bytearray(data)
            data[0] ^= 1
        self._change(page * _PAGE_BYTES + offset, data, 1)

    def ioctl(self, operation: int, page: int) -> int:
        if operation == _ERASE:
            self._change(page * _PAGE_BYTES, _ERASED, _PAGE_BYTES // len(_ERASED))
            self._world.advance(self._world.config["erase_stall_us"], stalled=True)
        return {_PAGE_COUNT: self._pages, _PAGE_SIZE: _PAGE_BYTES}.get(operation, 0)

    def _change(self, address: int, data: "bytes | bytearray", repeats: int) -> None:
        world = self._world
        world.advance(0, stalled=True)  # raises once the power is off, so that unwinding writes nothing
        self._file.seek(address)
        writes_left = world.config["writes_until_power_cut"]
        if writes_left == 0:
            torn = bytes(data) * repeats
            self._file.write(torn[: int(world.random() * len(torn))])
            world.go_down("power")
        if writes_left:
            world.config["writes_until_power_cut"] = writes_left - 1
        for _ in range(repeats):
            self._file.write(data)


def mount(world: World) -> None:
    flash = Flash(world)
    if world.config["blank_flash"]:
        vfs.VfsLfs2.mkfs(flash)
    vfs.mount(vfs.VfsLfs2(flash), "/flash")
    os.chdir("/flash")


def become_root(source: str) -> None:
    """As on a board, the flash is `/`. The firmware's source stays within reach until a main.py is there."""
    filesystem = next(mounted for mounted, path in vfs.mount() if path == "/flash")
    from_source = "main.py" not in os.listdir() and "unit.json" in os.listdir()
    if from_source:
        vfs.mount(vfs.VfsPosix(source), "/source", readonly=True)
    vfs.umount("/flash")
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")
