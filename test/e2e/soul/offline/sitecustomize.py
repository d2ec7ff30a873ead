"""Ends a Python program that tries to reach another host or to look one up.

Python loads this file at startup when its directory is in PYTHONPATH. The only exception is the
port of 127.0.0.1 that OFFLINE_ALLOWED_PORT names, where a test has its log.
"""

import os
import sys

NETWORK_EVENTS = {
    "socket.connect",
    "socket.getaddrinfo",
    "socket.gethostbyaddr",
    "socket.gethostbyname",
    "socket.getnameinfo",
    "socket.sendmsg",
    "socket.sendto",
}


def is_allowed(event, arguments):
    port = os.environ.get("OFFLINE_ALLOWED_PORT")
    if port is None:
        return False
    address = {"socket.connect": arguments[-1], "socket.getaddrinfo": arguments[:2]}.get(event)
    return address == ("127.0.0.1", int(port))


def forbid_network(event, arguments):
    if event in NETWORK_EVENTS and not is_allowed(event, arguments):
        print(f"the tests forbid the network: {event} {arguments}", file=sys.stderr, flush=True)
        os._exit(99)  # The program could catch an exception.


sys.addaudithook(forbid_network)
