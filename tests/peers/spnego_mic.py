"""Says whether MIT's SPNEGO reads the mechListMIC of a NegTokenResp, by adding a wrong one to a good reply.

It uses MIT's Kerberos mechanism, a login, and the keytab of the service that is its argument.
"""

import sys

import gssapi

SPNEGO = gssapi.OID.from_int_seq("1.3.6.1.5.5.2")


def contents(value):
    return value[2 + (value[1] & 0x7F if value[1] & 0x80 else 0):]


def tagged(tag, body):
    size = len(body).to_bytes((len(body).bit_length() + 7) // 8, "big")
    return bytes([tag]) + (size if len(body) < 0x80 else bytes([0x80 | len(size)]) + size) + body


def negotiate(last_field):
    target = gssapi.Name(sys.argv[1], gssapi.NameType.kerberos_principal)
    client = gssapi.SecurityContext(name=target, mech=SPNEGO, usage="initiate")
    client.__DEFER_STEP_ERRORS__ = False
    reply = gssapi.SecurityContext(usage="accept").step(client.step())
    client.step(tagged(0xA1, tagged(0x30, contents(contents(reply)) + last_field)))
    assert client.complete


negotiate(b"")
try:
    negotiate(tagged(0xA3, tagged(0x04, b"wrong")))
    print("ignored")
except gssapi.exceptions.GSSError:
    print("read")
