"""Runs Samba's domain controller for AD.TEST, with only its LDAP service.

Usage: samba_dc.py TEMPLATE FOLDER CERTIFICATE KEY PASSWORD. Provisioning is slow, so it is done once, in TEMPLATE, and
each run serves a copy in FOLDER. The caller provides a private network, as the ports are always 389 and 636.
"""
import fcntl
import logging
import os
import shutil
import sys
import zlib

import samba
from samba.auth import system_session
from samba.dsdb import DS_DOMAIN_FUNCTION_2008_R2
from samba.param import LoadParm
from samba.provision import provision


def write_settings(folder, certificate, key):
    """Writes an smb.conf that keeps all of Samba's files in the folder, and returns its path."""
    places = {"private dir": "private", "state directory": "state", "cache directory": "cache", "lock directory": "lock",
              "pid directory": "run", "ncalrpc dir": "rpc", "binddns dir": "dns", "winbindd socket directory": "winbind"}
    path = f"{folder}/smb.conf"
    with open(path, "w") as file:
        file.write("[global]\n" + "".join(f"{name} = {folder}/{place}\n" for name, place in places.items()))
        file.write(f"""netbios name = DC
realm = AD.TEST
workgroup = AD
server role = active directory domain controller
server services = ldap
interfaces = 127.0.0.1/8
bind interfaces only = yes
log file = {folder}/log
tls certfile = {certificate}
tls keyfile = {key}
tls cafile =
[sysvol]
path = {folder}/state/sysvol
[netlogon]
path = {folder}/state/sysvol/scripts
""")
    return path


def provision_once(template, password):
    with open(template + ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if os.path.exists(template):
            return
        draft = template + ".new"
        shutil.rmtree(draft, ignore_errors=True)
        os.makedirs(draft)
        path = write_settings(draft, "", "")
        settings = LoadParm()
        settings.load(path)
        # The access lists of the file share need more users than a user namespace has.
        database = provision(logging.getLogger(), system_session(), smbconf=path, lp=settings, realm="AD.TEST",
                             domain="AD", hostname="dc", hostip="127.0.0.1", adminpass=password, serverrole="dc",
                             dns_backend="SAMBA_INTERNAL", dom_for_fun_level=DS_DOMAIN_FUNCTION_2008_R2,
                             skip_sysvolacl=True, useeadb=True).samdb
        database.newuser("sesame", password)
        for user in "Administrator", "sesame":
            database.setexpiry(f"(sAMAccountName={user})", 0, no_expiry_req=True)
        os.rename(draft, template)


def main(template, folder, certificate, key, password):
    with open(__file__, "rb") as script:
        template += f"-{samba.version}-{zlib.crc32(script.read() + password.encode()):x}"
    provision_once(template, password)
    shutil.copytree(f"{template}/private", f"{folder}/private")
    settings = write_settings(folder, certificate, key)
    os.execv("/usr/sbin/samba", ["samba", "--foreground", "--no-process-group", "--debug-stdout", "--model=single",
                                 "--configfile", settings])


main(*sys.argv[1:])
