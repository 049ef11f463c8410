"""Runs a command on a terminal: terminal.py PROMPT ANSWER ... -- COMMAND. It prints what the terminal showed."""
import os
import pty
import sys


def read_some(terminal: int) -> bytes:
    try:
        return os.read(terminal, 4096)
    except OSError:
        return b""


def main() -> int:
    split = sys.argv.index("--")
    script, command = sys.argv[1:split], sys.argv[split + 1:]
    child, terminal = pty.fork()
    if child == 0:
        os.execvp(command[0], command)
    unanswered = b""
    while shown := read_some(terminal):
        sys.stdout.buffer.write(shown)
        unanswered += shown
        if script and script[0].encode() in unanswered:
            os.write(terminal, script[1].encode() + b"\n")
            script, unanswered = script[2:], b""
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) or len(script)


sys.exit(main())
