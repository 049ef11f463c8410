"""Makes an AP-REQ for the named service with Heimdal's library, and has the same library accept it with the keytab."""

import ctypes
import sys
from ctypes import byref, c_size_t, c_void_p


class Data(ctypes.Structure):
    _fields_ = [("length", c_size_t), ("data", c_void_p)]


def main(service: str) -> None:
    library = ctypes.CDLL("libkrb5.so.26")

    def call(function: str, *arguments: object) -> None:
        if code := getattr(library, function)(*arguments):
            sys.exit(f"{function} failed with {code}")

    context, cache, name, sender, receiver, ticket = (c_void_p() for _ in range(6))
    request = Data()
    call("krb5_init_context", byref(context))
    call("krb5_cc_default", context, byref(cache))
    call("krb5_parse_name", context, service.encode(), byref(name))
    call("krb5_mk_req_exact", context, byref(sender), 0, name, None, cache, byref(request))
    call("krb5_rd_req", context, byref(receiver), byref(request), name, None, None, byref(ticket))
    cammac = Data()
    call("krb5_ticket_get_authorization_data_type", context, ticket, 96, byref(cammac))
    print("hardened" if b"hardened" in ctypes.string_at(cammac.data, cammac.length) else "none")


if __name__ == "__main__":
    main(sys.argv[1])
