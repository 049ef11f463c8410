"""Relays one ONC RPC connection to a port on loopback, and then sends each call again on a new connection.

It prints its own port, and for each repeated call the procedure's number and whether it was answered.
"""
import socket
import struct
import sys

LAST_FRAGMENT = 1 << 31


def read_record(connection):
    record = b""
    while len(mark := connection.recv(4, socket.MSG_WAITALL)) == 4:
        (size,) = struct.unpack(">I", mark)
        record += mark + connection.recv(size & ~LAST_FRAGMENT, socket.MSG_WAITALL)
        if size & LAST_FRAGMENT:
            break
    return record


address = ("127.0.0.1", int(sys.argv[1]))
listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
client, _ = listener.accept()
server = socket.create_connection(address)
while call := read_record(client):
    server.sendall(call)
    reply = read_record(server)
    with socket.create_connection(address) as other:
        other.sendall(call)
        print(struct.unpack_from(">I", call, 24)[0], "answered" if read_record(other) else "dropped", flush=True)
    client.sendall(reply)
