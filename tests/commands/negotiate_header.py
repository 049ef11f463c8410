"""Prints the HTTP header with which a client offers Sesame's mechanism to a service: negotiate_header.py SERVICE@HOST."""
import base64
import sys

import gssapi

SESAME = gssapi.OID.from_int_seq("1.3.12.0.235.4.3.5")
SPNEGO = gssapi.OID.from_int_seq("1.3.6.1.5.5.2")

credential = gssapi.Credentials(usage="initiate", mechs=[SPNEGO])
gssapi.raw.set_neg_mechs(credential, [SESAME])
target = gssapi.Name(sys.argv[1], gssapi.NameType.hostbased_service)
token = gssapi.SecurityContext(name=target, creds=credential, mech=SPNEGO, usage="initiate").step()
sys.stdout.write("Authorization: Negotiate " + base64.b64encode(token).decode())
