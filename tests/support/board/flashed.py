"""What a board does before its REPL: micropython -i flashed.py IMAGE BOARD hard|soft."""


def start():
    import json
    import os
    import sys
    import time

    import vfs

    from wattlet_host.sim.board import modules
    from wattlet_host.sim.board.world import World

    class Flash:
        def __init__(self, path):
            self.file = open(path, "r+b")  # noqa: SIM115

        def readblocks(self, block, buffer, offset=0):
            self.file.seek(block * 4096 + offset)
            self.file.readinto(buffer)

        def writeblocks(self, block, buffer, offset=0):
            self.file.seek(block * 4096 + offset)
            self.file.write(buffer)

        def ioctl(self, operation, argument):
            return {4: 512, 5: 4096}.get(operation, 0)

    with open(sys.argv[2]) as file:
        world = World(json.load(file), [[0, "load", 1200]], int(time.time()))
    world.sleep = lambda ms: (world.advance(ms), time.sleep_us(ms * 100))
    modules.install()
    __import__("umqtt.simple")  # frozen into a board's firmware

    flash = Flash(sys.argv[1])
    try:
        files = vfs.VfsLfs2(flash)
    except OSError:
        vfs.VfsLfs2.mkfs(flash)
        files = vfs.VfsLfs2(flash)
    vfs.umount("/")
    vfs.mount(files, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
    sys.modules["machine"].reset = lambda: (print(modules.machine.RESET), time.sleep(60))
    if sys.argv[3] == "hard" and "main.py" in os.listdir():
        with open("main.py") as file:
            exec(file.read(), {"__name__": "__main__"})


start()
del start
