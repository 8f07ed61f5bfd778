"""A bound on the stack, from the linked machine code, so that libm's frames count like our own."""

import re
from collections import defaultdict

from tests.firmware.toolchain import words_moved


def _growth(mnemonic, operands):
    if re.match("v?push", mnemonic) or (re.match("v?stmdb", mnemonic) and operands.startswith("sp!")):
        return 4 * words_moved(operands)
    if mnemonic.startswith("sub") and operands.startswith("sp,"):
        return int(operands.rpartition("#")[2])  # fails on a frame of variable size
    stored = re.search(r"\[sp, #-(\d+)\]!", operands)
    return int(stored[1]) if stored else 0


class CallGraph:
    def __init__(self, image):
        self.frames, self.callees, self.indirect = defaultdict(int), defaultdict(set), set()
        for _, function, mnemonic, operands in image.instructions:
            self.frames[function] += _growth(mnemonic, operands)
            target = re.search(r"<([^+>]+)", operands) if mnemonic.startswith(("b", "cb")) else None
            if target and (target[1] != function or (mnemonic == "bl" and "+" not in operands)):
                self.callees[function].add(target[1])
            elif mnemonic.startswith(("blx", "bx")) and operands != "lr":
                self.indirect.add(function)

    def deepest(self, function):
        """Bytes, and the calls that need them. A tail call counts as a call."""
        assert function not in self.indirect, f"{function} calls through a pointer"
        below, path = max(map(self.deepest, self.callees[function]), default=(0, []))
        return self.frames[function] + below, [f"{function} {self.frames[function]}", *path]
