"""Ends a Python program that tries to reach another host or to look one up.

Python loads this file at startup when its directory is in PYTHONPATH.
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


def forbid_network(event, arguments):
    if event in NETWORK_EVENTS:
        print(f"the tests forbid the network: {event} {arguments}", file=sys.stderr, flush=True)
        os._exit(99)  # The program could catch an exception.


sys.addaudithook(forbid_network)
